import type { FastifyBaseLogger, LogLevel } from 'fastify'

/** Writes a line, even if the app's serializer for `err` throws. */
export function writeLine (log: FastifyBaseLogger, level: LogLevel, line: Record<string, unknown> & { err?: Error }, message: string): void {
  try {
    log[level](line, message)
  } catch {
    const { err, ...rest } = line
    try {
      log[level]({ ...rest, error: err && { type: err.name, message: err.message, stack: err.stack } }, message)
    } catch {
      process.emitWarning(`The logger failed on: ${message}`)
    }
  }
}
