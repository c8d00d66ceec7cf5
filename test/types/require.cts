/* eslint-disable @typescript-eslint/no-require-imports */
import Fastify = require('fastify')
import errorDispatch = require('fastify-error-dispatch')
import { Type } from '@sinclair/typebox'
import asDefault, { defineError, HttpError, type ErrorDispatchOptions, type ErrorEnvelope } from 'fastify-error-dispatch'
import { readError } from 'fastify-error-dispatch/client'

const options: ErrorDispatchOptions = { logLevel: () => 'warn' }
const app = Fastify(errorDispatch.serverOptions())
void app.register(errorDispatch, options)
void app.register(asDefault, { notFound: false })

export const Gone = defineError({ code: 'GONE', status: 410, data: Type.Object({ id: Type.String() }) })
export const error: HttpError = new HttpError(404)
export const envelope: Promise<ErrorEnvelope> = readError(new Response())
// @ts-expect-error: not an error status
app.get('/', (_, reply) => reply.sendError(200))
