// The larger dependencies, each loaded when an option first needs it. This file is CommonJS because `require` is
// synchronous, and because bundlers follow it.
/* eslint-disable @typescript-eslint/no-require-imports */
import type AjvCompiler from '@fastify/ajv-compiler'
import type fastifyAuth from '@fastify/auth'
import type fastifyJwt from '@fastify/jwt'
import type buildStringify from 'fast-json-stringify'
import type { inject } from 'light-my-request'

export = {
  ajvCompiler: () => require('@fastify/ajv-compiler') as typeof AjvCompiler,
  fastifyAuth: () => require('@fastify/auth') as typeof fastifyAuth,
  fastifyJwt: () => require('@fastify/jwt') as typeof fastifyJwt,
  fastJsonStringify: () => require('fast-json-stringify') as typeof buildStringify,
  inject: () => require('light-my-request') as typeof inject
}
