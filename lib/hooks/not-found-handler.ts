import type { FastifyReply, FastifyRequest } from 'fastify'
import { NOT_FOUND } from '../respond/failure-for.js'
import { respond } from '../respond/respond.js'
import { exchangeOf } from './reply-send.js'

export function notFoundHandler (request: FastifyRequest, reply: FastifyReply): void {
  respond(exchangeOf(request, reply), NOT_FOUND)
}
