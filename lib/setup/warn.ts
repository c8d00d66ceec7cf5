import type { FastifyInstance } from 'fastify'
import { writeLine } from '../record/write-line.js'

export function warn ({ log }: FastifyInstance, message: string): void {
  writeLine(log, 'warn', {}, `fastify-error-dispatch: ${message}`)
}
