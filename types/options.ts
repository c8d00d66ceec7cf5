import type { FastifyInstance, FastifyReply, FastifyRequest, LogLevel, RouteGenericInterface } from 'fastify'
import type { ErrorEnvelope } from '../lib/client/schemas.js'
import type { DataSchema } from '../lib/errors/data-schema.js'
import type { HttpError, HttpErrorInit } from '../lib/errors/http-error.js'
import type { ErrorStatus, StatusArgument } from '../lib/errors/status.js'
import type { Throwable } from '../lib/errors/throwable.js'

/** What is said about a failure, in whichever format: the envelope's members, and any that the app added. */
export type ErrorAttributes = ErrorEnvelope & Record<string, unknown>

/** A JSON Schema, or a schema of any library that `defineError` takes. */
type BodySchema = DataSchema | Readonly<Record<string, unknown>>

/** The type that the app, or one of its plugins, has declared for `request.user`. */
export type User = FastifyRequest extends { user?: infer Declared } ? NonNullable<Declared> : unknown

/** A user meets this by having at least one of the `roles`, and all of the `permissions`. */
export type Requirement =
  | { roles?: readonly string[], permissions: readonly string[] }
  | { roles: readonly string[], permissions?: readonly string[] }

/** A class from `defineError` whose constructor needs no argument. */
export type ErrorWithoutData = Throwable & (new () => HttpError)

type NamedRule = 'public' | 'optional' | 'authenticated' | 'guest' | 'deny' | 'error-dispatch'

// As the type of a method, it also takes a function whose request has the generics of its route.
type RuleFunction<Route extends RouteGenericInterface> = {
  rule (this: void, request: FastifyRequest<Route>): boolean | Promise<boolean>
}['rule']

/** A rule that is an object needs an authenticated caller, for whom all its conditions hold. */
export interface RuleMembers<Route extends RouteGenericInterface = RouteGenericInterface> {
  /** The user has at least one of these roles. */
  readonly roles?: readonly string[]
  /** The user has all of these permissions. */
  readonly permissions?: readonly string[]
  /** Runs after validation and before the handler, so it has the body, and valid `params`. Only `true` admits. */
  readonly check?: RuleFunction<Route> | undefined
  /** Each of these objects, functions or `'authenticated'` admits the caller. They are tried in order. */
  readonly allOf?: readonly AccessRule<Route>[] | undefined
  /** At least one of these objects, functions or `'authenticated'` admits the caller. They are tried in order. */
  readonly anyOf?: readonly AccessRule<Route>[] | undefined
  /** What the rule asks for, as in "a member of the organisation". It is shown in the log and in OpenAPI. */
  readonly name?: string
  /** The answer in place of the 403: a 4xx status, or a defined error that has no data. */
  readonly otherwise?: number | ErrorWithoutData
  /** What the rule's functions can throw, for `swaggerOptions` to document. */
  readonly throws?: readonly Throwable[]
}

type RuleObject<Route extends RouteGenericInterface> = RuleMembers<Route> & (
  { check: object } | { allOf: object } | { anyOf: object } | Requirement
)

/**
 * Who may call a route.
 *
 * - `'public'`: everyone; credentials aren't looked at
 * - `'optional'`: callers without credentials, who have no `request.user`, and callers with valid ones
 * - `'authenticated'`: callers with valid credentials
 * - `{ roles, permissions }`: authenticated callers who have one of the roles and all of the permissions
 * - a function: authenticated callers for whom it returns exactly `true`
 * - `{ check }`, `{ allOf }`, `{ anyOf }`: authenticated callers who pass a check after validation, or several rules
 * - `'guest'`: callers without valid credentials
 * - `'deny'`: nobody
 * - `'error-dispatch'`: nobody directly; the route serves as an error page
 *
 * To read `params`, `query` or `body` in a function, give the rule their types, as you would a route.
 *
 * @example
 * access: { roles: ['admin'] }
 * const self: AccessRule<{ Params: { id: string } }> = ({ params, user }) => params.id === user.sub
 */
export type AccessRule<Route extends RouteGenericInterface = RouteGenericInterface> =
  | NamedRule
  | RuleFunction<Route>
  | RuleObject<Route>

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
  /**
   * More authentication methods. They are tried in order after `jwt`, and the first that passes admits the caller.
   * A nested list passes only if all its strategies do.
   */
  strategies?: readonly (Strategy | readonly Strategy[])[]
  /**
   * Admits a caller only if `request.user` is set once a strategy, or its nested list, has passed.
   * Without it, an async strategy that resolves to `undefined` admits the caller. `strict` turns it on.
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
  /**
   * A rule that holds for every route of this scope, beside the route's own, and is tried first. Those of nested scopes
   * add up. Only `'public'` or `'guest'`, on a route or in a scope further in, lifts it.
   *
   * @example
   * always: { name: 'a member of the organisation', allOf: [isMember], otherwise: 404 }
   */
  always?: AccessRule
  /**
   * Reads the roles of a user, for rules such as `{ roles: ['admin'] }`. By default they are `user.roles`.
   *
   * @example
   * roles: user => [user.role]
   */
  roles? (this: void, user: User): readonly string[]
  /**
   * Reads the permissions of a user. By default they are `user.permissions`, `user.scope` or `user.scp`.
   * A string is split at its spaces.
   */
  permissions? (this: void, user: User): readonly string[] | string
  /**
   * The realm in `WWW-Authenticate`.
   * @default 'api'
   */
  realm?: string
  /**
   * Changes the `WWW-Authenticate: Bearer` header that the plugin puts on a refusal. `false` leaves the header out,
   * which suits a cookie login. `params` are added to it. With `scope: true`, the header of a 403 lists the
   * permissions that the route needs.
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
   * Tells `swaggerOptions` which OpenAPI security schemes your `strategies` stand for. Declare those schemes
   * yourself, under `components.securitySchemes`.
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
  /**
   * The schema of the body, for the OpenAPI document. There it is named by its `title` or `$id`, or else
   * `ErrorBody`. It changes no response.
   */
  schema?: BodySchema
}

/** The path of a GET route of the app, or a function that returns HTML. */
export type ErrorPage =
  | string
  | ((attributes: ErrorAttributes, request: FastifyRequest, reply: FastifyReply) => string | Promise<string>)

/**
 * Who is shown a detail: everyone, nobody, users with certain roles or permissions, or callers for whom a function
 * returns `true`. `'on-param'` shows it to anyone who asks for it in the query, as in `?trace`.
 */
export type IncludeRule = boolean | 'on-param' | Requirement | ((request: FastifyRequest) => boolean)

export interface IncludeOptions {
  /**
   * Who also sees the messages that are withheld, such as that of a crash. By default everyone sees the messages that
   * were written for clients, and nobody sees the others. `false` withholds every message.
   */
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
   * Adds the value that was rejected to each field error, as `rejectedValue`. Only short strings, numbers and other
   * scalars are added, and never a header or a field that is named like a secret.
   * @default false
   */
  rejectedValues?: boolean
  /**
   * The status of a validation failure.
   * @default 400
   */
  status?: ErrorStatus
  /**
   * Keeps the validator's message in place of "Validation failed for body". That of your `schemaErrorFormatter` is kept
   * anyway, unless it begins with the name of the request's part.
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
  /** Set if the app has caught the error, and given it to `request.reportError`. `status` is then the error's. */
  handled?: true
  /** Where the status was settled. */
  decidedBy: 'access' | 'router' | 'validation' | 'mapping' | 'error' | 'app' | 'connection' | 'default'
  /** One or two sentences for a developer on why the request failed. The wording may change in any release. */
  why: string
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
   * auth: { strategies: [request => request.isAuthenticated()] }
   */
  auth?: AuthOptions
  /**
   * The settings for a new app: `trustStatus` defaults to `false`, `auth.requireUser` to `true`, and a warning that can
   * mean an open route stops start-up.
   * @default false
   */
  strict?: boolean
  /**
   * Keeps authentication from changing the status of a failure. An unknown URL then stays a 404 for a caller who
   * isn't signed in, and an error page that refuses the caller gives way to the built-in page. With `false`, the
   * caller gets that 401 or 403 instead.
   * @default true
   */
  preserveStatus?: boolean
  /**
   * The formats that a caller can choose with `Accept`. A caller who asks for none of them gets the first.
   * `'fastify'` is Fastify's own error body. It is `application/json` like `'envelope'`, so list only one of the two.
   * @default ['envelope', 'jsonapi', 'problem', 'html']
   */
  formats?: readonly ('envelope' | 'fastify' | 'jsonapi' | 'problem' | 'html' | CustomFormat)[]
  /**
   * Your own error pages for browsers. A key is a status, `'4xx'`, `'5xx'` or `default`, and the most exact one
   * applies. A page is the path of a GET route, or a function that returns HTML.
   *
   * @example
   * pages: { 404: '/errors/not-found', '5xx': ({ errorId }) => `<h1>Sorry</h1><p>${errorId}</p>` }
   */
  pages?: Partial<Record<ErrorStatus | '4xx' | '5xx' | 'default', ErrorPage>>
  /**
   * Who sees a withheld message, field errors, the class of the error and its stack. For development, see `debug`.
   *
   * @example
   * include: { trace: { roles: ['admin'] } }
   */
  include?: IncludeOptions
  /**
   * Adds, changes or removes members of the error body, in every format. If it changes `status`, the status of the
   * response changes too. It must be synchronous.
   *
   * @example
   * attributes: ({ path, ...attributes }, { request }) => ({ ...attributes, requestId: request.id })
   */
  attributes?: (
    attributes: ErrorAttributes, context: { error: unknown, request: FastifyRequest }
  ) => Partial<ErrorAttributes>
  /**
   * The schema of what `attributes` returns. The OpenAPI document then has it in the place of the envelope's schema.
   * It changes no response.
   */
  attributesSchema?: BodySchema
  /**
   * The errors that any route of this scope can raise, for `swaggerOptions` to document. They add to the parent's.
   *
   * @example
   * throws: [429, TenantSuspended]
   */
  throws?: readonly Throwable[]
  /**
   * Gives a status to errors that have none, such as those of your domain or your database. Make each with `mapError`.
   *
   * @example
   * mappings: [mapError(OutOfStock, 409), ...databaseMappings]
   */
  mappings?: readonly ErrorMapping[]
  /**
   * Whether a handler's error is answered with the `status` or `statusCode` that it carries, whoever made the error.
   * Turn it off in an app that calls other services, where an SDK's 401 could otherwise sign your user out.
   *
   * With `false`, the status is only taken from an `HttpError`, a mapping, or an error of Fastify, its plugins,
   * `http-errors`, Boom or better-auth. Any other error is a 500, even one of your own classes that has a `statusCode`.
   *
   * With `'fastify'`, an error that no mapping takes has exactly the status that it has without the plugin.
   * `strict` makes `false` the default.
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
   * Translations of messages, by language. A key is an error's code, a status, or `validation.` and a keyword such as
   * `minimum`. `{name}` in a text is filled from the error's `data`. `language` or `Accept-Language` chooses.
   *
   * @example
   * messages: { de: { ORDER_NOT_FOUND: 'Bestellung {id} gibt es nicht', 404: 'Nicht gefunden' } }
   */
  messages?: Readonly<Record<string, Readonly<Record<string | number, string>>>>
  /**
   * Chooses among `messages`, for an app that keeps the language in a cookie, the query or the user's profile.
   * If it returns nothing, or a language that has no texts, `Accept-Language` decides. It must be synchronous.
   * A request can fail before any hook has run, so `request.user` and `request.cookies` may be missing.
   *
   * @example
   * language: request => request.cookies?.language
   */
  language? (this: void, request: FastifyRequest): string | null | undefined
  /**
   * Whether the plugin answers unknown URLs. Set it to `false` if your app calls `setNotFoundHandler` itself.
   * @default true
   */
  notFound?: boolean
  /**
   * Whether a request for a path that only has routes under other methods gets a 405 with `Allow`, and not a 404.
   * @default true
   */
  methodNotAllowed?: boolean
  /**
   * Whether an error status that is sent without a body, as by `reply.code(404).send()`, gets an error body.
   * @default true
   */
  emptyBodies?: boolean
  /**
   * Whether a GET handler that returns `null`, or resolves to nothing, is a 404.
   * @default false
   */
  nullAsNotFound?: boolean
  /**
   * The level to log a failure at. By default that is `'error'` for a 5xx, `'info'` for a routine 4xx, and at least
   * `'warn'` for a 4xx that may hide a bug. The function gets that choice as `level`.
   *
   * @example
   * logLevel: (status, { level }) => level === 'info' ? 'debug' : level
   */
  logLevel?: (
    status: number,
    context: { level: 'error' | 'warn' | 'info', decidedBy: ErrorReport['decidedBy'], request: FastifyRequest }
  ) => LogLevel
  /**
   * Is called once for each failure, so that you can store it or send it to an error tracker. The response doesn't
   * wait for it.
   *
   * @example
   * report: async ({ errorId, attributes }) => { await store.set(errorId, attributes) }
   */
  report?: (report: ErrorReport) => unknown
  /**
   * Shows a developer why a request has failed: the withheld message, the failing line, the reason for a 401 or
   * 403, and the routes that come closest to an unknown URL. A browser gets a page, and JSON gets a `debug` member.
   *
   * `true` shows this to callers on this machine who use `localhost` or a loopback address and send no proxy header,
   * and to nobody if `NODE_ENV` is `production`. A proxy on this machine that adds no forwarding header, like nginx by
   * default, can't be told from such a caller. So never set it on a server that others can reach.
   *
   * A function takes the place of all these checks, and has to return exactly `true`.
   * @default false
   *
   * @example
   * debug: process.env.NODE_ENV === 'development'
   */
  debug?: boolean | ((request: FastifyRequest) => boolean)
}
