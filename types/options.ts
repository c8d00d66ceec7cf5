import type { FastifyInstance, FastifyReply, FastifyRequest, LogLevel } from 'fastify'
import type { DataSchema } from '../lib/client/data-schema.js'
import type { Throwable } from '../lib/client/throwable.js'
import type { HttpError, HttpErrorInit } from '../lib/client/http-error.js'
import type { ErrorStatus, StatusArgument } from '../lib/client/status.js'
import type { ErrorEnvelope } from '../lib/client/schemas.js'

/** What is said about a failure, in whichever format: the envelope's members, and any that the app added. */
export type ErrorAttributes = ErrorEnvelope & Record<string, unknown>

/** A JSON Schema, or a schema of any library that `defineError` takes. */
type BodySchema = DataSchema | Readonly<Record<string, unknown>>

/** The type that the app, or one of its plugins, has declared for `request.user`. */
export type User = FastifyRequest extends { user?: infer Declared } ? NonNullable<Declared> : unknown

/** Met by a user with any of the `roles` and all of the `permissions`. */
export type Requirement =
  | { roles: readonly string[], permissions?: readonly string[] }
  | { roles?: readonly string[], permissions: readonly string[] }

/**
 * Who may call a route.
 *
 * - `'public'`: everyone; credentials aren't looked at
 * - `'optional'`: callers without credentials, who have no `request.user`, and callers with valid ones
 * - `'authenticated'`: callers with valid credentials
 * - `{ roles, permissions }`: of those, the ones with any of the roles and all of the permissions
 * - a function: of those, the ones for whom it gives exactly `true`
 * - `'guest'`: callers without valid credentials
 * - `'deny'`: nobody
 * - `'error-dispatch'`: nobody directly; the route serves as an error page
 */
export type AccessRule =
  | 'public' | 'optional' | 'authenticated' | 'guest' | 'deny' | 'error-dispatch'
  | Requirement
  // As the type of a method, it also takes a function whose request has the generics of its route.
  | { rule (this: void, request: FastifyRequest): boolean | Promise<boolean> }['rule']

/**
 * An authentication method, in the form that `@fastify/auth` takes. It admits the caller by setting `request.user` and
 * resolving or calling `done()`, and refuses by returning `false` or raising a 401 or 403.
 */
export type Strategy = (
  this: FastifyInstance, request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void
) => unknown

export interface AuthOptions {
  /** `true` verifies tokens with the `@fastify/jwt` that the app has registered. `false` drops an inherited one. */
  jwt?: boolean
  /** More authentication methods, tried in order after `jwt`. All strategies of a nested list have to pass. */
  strategies?: readonly (Strategy | readonly Strategy[])[]
  /**
   * Admits a caller only if `request.user` is set once a strategy, or its nested list, has passed.
   * Without it, an async strategy that resolves to `undefined` admits the caller.
   * @default false
   */
  requireUser?: boolean
  /**
   * The hook in which callers are checked. `'preHandler'` is for strategies and rules that need the body,
   * or a session that a later hook restores. A validation failure is then answered before the check.
   * @default 'onRequest'
   */
  hook?: 'onRequest' | 'preHandler'
  /**
   * The rule for routes that have none in `config.access`.
   * @default 'authenticated'
   */
  access?: AccessRule
  /** The roles of a user. By default, the `roles` claim. */
  roles? (this: void, user: User): readonly string[]
  /** The permissions of a user. By default, the claim `permissions`, `scope` or `scp`. A string is split at spaces. */
  permissions? (this: void, user: User): readonly string[] | string
  /**
   * The realm in `WWW-Authenticate`.
   * @default 'api'
   */
  realm?: string
  /**
   * `false` drops the plugin's own Bearer challenge, as suits a cookie login. `params` are added to every
   * Bearer challenge, and with `scope: true` a 403 lists the permissions that the route needs.
   *
   * @example
   * challenge: { params: { resource_metadata: 'https://api.example.com/.well-known/oauth-protected-resource' } }
   */
  challenge?: false | { params?: Readonly<Record<string, string>>, scope?: boolean }
  /**
   * Applies `access` to unknown URLs too, so that an anonymous caller can't learn which routes exist.
   * @default false
   */
  hideUnknownRoutes?: boolean
  /**
   * The OpenAPI security requirements that `strategies` meet, for `swaggerOptions`. You declare the schemes.
   *
   * @example
   * security: [{ apiKey: [] }]
   */
  security?: readonly Readonly<Record<string, readonly string[]>>[]
}

/**
 * A format of your own.
 *
 * @example
 * { mediaType: 'application/json', render: ({ code, message }) => ({ code, msg: message }) }
 */
export interface CustomFormat {
  /** The `Content-Type` of the response, which is also what `Accept` is matched against. */
  mediaType: string
  /** Returns a string, a Buffer, or a value to write as JSON. */
  render: (attributes: ErrorAttributes, request: FastifyRequest) => unknown
  /** Describes the body in OpenAPI, under its `title` or `$id`, else as `ErrorBody`. It changes no response. */
  schema?: BodySchema
}

/** The path of a GET route of the app, or a function that returns HTML. */
export type ErrorPage =
  | string
  | ((attributes: ErrorAttributes, request: FastifyRequest, reply: FastifyReply) => string | Promise<string>)

/** Who is shown a detail. `'on-param'` is whoever sends a query parameter named like the detail. */
export type IncludeRule = boolean | 'on-param' | Requirement | ((request: FastifyRequest) => boolean)

export interface IncludeOptions {
  /** Who also sees the messages that are withheld by default. `false` withholds every message. */
  message?: IncludeRule
  /**
   * Who sees field errors.
   * @default true
   */
  errors?: IncludeRule
  /**
   * Who sees the class name of the error.
   * @default false
   */
  exception?: IncludeRule
  /**
   * Who sees the stack of the error and of its causes.
   * @default false
   */
  trace?: IncludeRule
}

export interface ValidationOptions {
  /**
   * Reports every violation in the failing part of the request, where Ajv would stop at the first.
   * @default false
   */
  allErrors?: boolean
  /**
   * Adds `rejectedValue` to field errors: short scalars only, and never a header or a secret.
   * @default false
   */
  rejectedValues?: boolean
  /**
   * The status of a validation failure.
   * @default 400
   */
  status?: ErrorStatus
  /**
   * Keeps the message of the validator, or of your `schemaErrorFormatter`, in place of "Validation failed for body".
   * @default false
   */
  keepMessage?: boolean
}

/** What a mapping turns an error into: a status, a status with its wording and details, or an `HttpError`. */
export type MappedError =
  | StatusArgument
  | (Omit<HttpErrorInit, 'cause'> & { status: StatusArgument, message?: string })
  | HttpError

/** A rule that gives some errors a status. Make one with `mapError`; its members are not public. */
export interface ErrorMapping {
  readonly kind: 'ErrorMapping'
}

/** What `report` is told about a failure. */
export interface ErrorReport {
  errorId: string
  /** The status that the client got. For a response that had to be cut off, that of the failure. */
  status: number
  /**
   * Set if the failure came after the response. `status` is then that response's, and `attributes` has the
   * failure's.
   */
  late?: true
  /** The value that was thrown. */
  error: unknown
  attributes: ErrorAttributes
  request: FastifyRequest
}

export interface ErrorDispatchOptions {
  /**
   * Guards every route of this scope. Without it, nothing is guarded.
   *
   * @example
   * auth: { strategies: [request => request.isAuthenticated()], requireUser: true }
   */
  auth?: AuthOptions
  /**
   * Whether a refusal during an error dispatch yields to the original status.
   * @default true
   */
  preserveStatus?: boolean
  /**
   * The formats on offer. The first answers an `Accept` that none of them meets. `'fastify'` is Fastify's own
   * body, and takes the place of `'envelope'`.
   * @default ['envelope', 'jsonapi', 'problem', 'html']
   */
  formats?: readonly ('envelope' | 'fastify' | 'jsonapi' | 'problem' | 'html' | CustomFormat)[]
  /**
   * What browsers are shown, by status, class of status, or `default`.
   *
   * @example
   * pages: { 404: '/errors/not-found', '5xx': ({ errorId }) => `<h1>Sorry</h1><p>${errorId}</p>` }
   */
  pages?: Partial<Record<ErrorStatus | '4xx' | '5xx' | 'default', ErrorPage>>
  /**
   * Who sees which details.
   *
   * @example
   * include: { trace: { roles: ['admin'] } }
   */
  include?: IncludeOptions
  /**
   * Adds, changes or removes members, for every format. The HTTP status follows `status`.
   *
   * @example
   * attributes: ({ path, ...attributes }, { request }) => ({ ...attributes, requestId: request.id })
   */
  attributes?: (
    attributes: ErrorAttributes, context: { error: unknown, request: FastifyRequest }
  ) => Partial<ErrorAttributes>
  /** Describes what `attributes` returns, and stands for the envelope in OpenAPI. It changes no response. */
  attributesSchema?: BodySchema
  /**
   * The errors that any route of this scope can raise, for `swaggerOptions` to document. They add to the parent's.
   *
   * @example
   * throws: [429, TenantSuspended]
   */
  throws?: readonly Throwable[]
  /**
   * Gives statuses to errors that know nothing of HTTP.
   *
   * @example
   * mappings: [mapError(OutOfStock, 409), ...databaseMappings]
   */
  mappings?: readonly ErrorMapping[]
  /**
   * Whether the `status` of any error that a handler throws becomes the response's. With `false`, only that of an
   * `HttpError`, a mapping, or an error of Fastify, its plugins, `http-errors` or Boom does. Turn it off in an
   * app that calls other services, or an SDK's 401 can sign your user out.
   *
   * With `'fastify'`, an error that no mapping takes has exactly the status that it has without the plugin.
   * @default true
   */
  trustStatus?: boolean | 'fastify'
  /** How validation failures are reported. */
  validation?: ValidationOptions
  /**
   * Makes the plugin the parser of `application/json` and of `+json` types. A body that can't be read then gets
   * a 400 that names the cause, with line and column.
   * @default false
   */
  parseJson?: boolean
  /**
   * Texts by language, for error codes, statuses and `validation.<keyword>`.
   *
   * @example
   * messages: { de: { ORDER_NOT_FOUND: 'Bestellung {id} gibt es nicht', 404: 'Nicht gefunden' } }
   */
  messages?: Readonly<Record<string, Readonly<Record<string | number, string>>>>
  /**
   * Whether to answer unknown URLs. `false` leaves `setNotFoundHandler` to the app.
   * @default true
   */
  notFound?: boolean
  /**
   * Whether a known path under another method is a 405 with `Allow`.
   * @default true
   */
  methodNotAllowed?: boolean
  /**
   * Whether `reply.code(404).send()` gets a body.
   * @default true
   */
  emptyBodies?: boolean
  /**
   * Whether a GET handler that returns `null`, or resolves to nothing, is a 404.
   * @default false
   */
  nullAsNotFound?: boolean
  /**
   * The level to log a failure at. By default `'error'` for a 5xx and `'info'` for a 4xx.
   *
   * @example
   * logLevel: status => status === 404 ? 'silent' : 'warn'
   */
  logLevel?: (status: number) => LogLevel
  /**
   * Hears of each failure once, for a store or an error tracker. The response doesn't wait for it.
   *
   * @example
   * report: async ({ errorId, attributes }) => { await store.set(errorId, attributes) }
   */
  report?: (report: ErrorReport) => unknown
}
