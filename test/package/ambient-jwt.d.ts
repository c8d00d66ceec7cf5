// What the samples that use the main entry point take for granted.
import '@fastify/rate-limit'
import '@fastify/swagger'
import '@fastify/view'
import type { FastifyError, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify'
import type plugin from 'fastify-error-dispatch'

declare global {
  type User = FastifyRequest['user']
  const errorDispatch: typeof plugin
  const issuer: string
  const audience: string
  class AppError extends Error { statusCode: number; code: string }
  const db: { query (statement: string, values: unknown[]): Promise<unknown> }
  const routes: FastifyPluginAsync
  function verify (token: string): Promise<User>
  class TokenRefused extends Error {}
  function findUserByKey (key: unknown): Promise<User | undefined>
  const token: string
  function myHandler (error: FastifyError, request: FastifyRequest, reply: FastifyReply): void
  function sendToTracker (error: unknown): Promise<void>
  function proxy (event: unknown, context: unknown): Promise<unknown>
  function livePrices (): Promise<object>
  function cachedPrices (): Promise<object>
  function sendWelcomeMail (): Promise<void>
  function procedures (trpc: unknown): Record<string, never>
  const schema: string
  const resolvers: Record<string, never>
  function watchOrders (): AsyncIterable<object>
  function answer (message: string): Promise<string>
  function countVisit (request: FastifyRequest): void
}

declare module 'fastify' {
  interface Session {
    user: User
  }
}

declare module '@fastify/jwt' {
  interface FastifyJWT {
    user: { sub: string, roles: string[], realm_access?: { roles: string[] } }
  }
}
