// What all samples in the docs take for granted.
import type { FastifyInstance } from 'fastify'

declare global {
  const app: FastifyInstance
  const defineError: typeof import('fastify-error-dispatch').defineError
  const secret: string
}
