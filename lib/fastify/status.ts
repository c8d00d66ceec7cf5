import type { FastifyReply } from 'fastify'

/**
 * Takes back a status that authentication put on the reply.
 *
 * Fastify remembers that `reply.code()` was called, and `reply.redirect()` then keeps the reply's status in
 * place of its default 302. Nothing makes Fastify forget, so this reply's `redirect` supplies the default.
 */
export function restoreStatus (reply: FastifyReply, status: number): void {
  if (reply.statusCode === status) return
  const redirect = reply.code(status).redirect.bind(reply)
  reply.redirect = (url, code) => redirect(url, code ?? (reply.statusCode === 200 ? 302 : undefined))
}

/** Whether anything has set a status, even 200. Node keeps the default on the response's prototype. */
export function hasStatusSet ({ raw }: FastifyReply): boolean {
  return Object.hasOwn(raw, 'statusCode')
}
