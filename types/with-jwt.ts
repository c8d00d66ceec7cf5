// The options of the main entry, which differ from those of /core in taking the options of @fastify/jwt.
// Importing its types also declares `request.user` and `app.jwt`.
import type { FastifyJWTOptions } from '@fastify/jwt'
import type { BrandedPlugin } from './fastify.js'
import type * as core from './options.js'

export interface AuthOptions extends Omit<core.AuthOptions, 'jwt'> {
  /** Options for `@fastify/jwt`, or `true` if the app registers it itself. `false` drops an inherited one. */
  jwt?: FastifyJWTOptions | boolean
}

export interface ErrorDispatchOptions extends Omit<core.ErrorDispatchOptions, 'auth'> {
  /**
   * Guards every route of this scope. Without it, nothing is guarded.
   *
   * @example
   * auth: { jwt: { secret } }
   */
  auth?: AuthOptions
}

export type ErrorDispatchPlugin = BrandedPlugin<ErrorDispatchOptions, 'isErrorDispatch'>

declare module 'fastify' {
  // Fastify's own overloads add `logLevel?: string` to every plugin's options, which no function satisfies.
  interface FastifyRegister<T> {
    (plugin: ErrorDispatchPlugin, options: ErrorDispatchOptions): T
  }
}
