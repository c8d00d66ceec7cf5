// What all samples in the docs take for granted.
import type { FastifyInstance } from 'fastify'

declare global {
  const app: FastifyInstance
  const secret: string
}
