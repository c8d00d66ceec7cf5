import type { FastifyBaseLogger } from 'fastify'
import { writeLine } from './write-line.js'

export function warn ({ log }: { log: FastifyBaseLogger }, message: string): void {
  writeLine(log, 'warn', {}, `fastify-error-dispatch: ${message}`)
}
