// What the samples in the docs take for granted.
import '@fastify/view'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type plugin from 'fastify-error-dispatch'

declare global {
  const app: FastifyInstance
  const errorDispatch: typeof plugin
  const secret: string
  const store: { set (key: string, value: unknown): Promise<void> }
  function findUserByKey (key: unknown): Promise<FastifyRequest['user'] | undefined>
  function countVisit (request: FastifyRequest): void
}
