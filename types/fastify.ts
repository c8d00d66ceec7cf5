import type { ContextConfigDefault, FastifyPluginAsync, FastifySchema, RouteGenericInterface, RouteHandlerMethod, RouteShorthandOptions } from 'fastify'
import type { HttpErrorInit } from '../lib/errors/http-error.js'
import type { StatusArgument } from '../lib/errors/status.js'
import type { Throwable } from '../lib/errors/throwable.js'
import type { AccessRule, ErrorAttributes, ErrorDispatchOptions, ErrorMapping } from './options.js'

/** The brand exists only in types. It keeps our overload of `register` from applying to other plugins. */
export type BrandedPlugin<Options extends object, Brand extends string> =
  FastifyPluginAsync<Options> & Readonly<Record<Brand, true>>

export type CorePlugin = BrandedPlugin<ErrorDispatchOptions, 'isErrorDispatchCore'>

declare module 'fastify' {
  interface FastifyRequest {
    /** Whether the request has failed, matches no route, or is rendering an error page. */
    readonly errorDispatch: boolean
    /** What the client is told about the failure. It is set for error pages and `onSend` hooks, and else `null`. */
    readonly errorAttributes: ErrorAttributes | null
    /**
     * Logs and reports an error that you have caught, as if the route had thrown it, and leaves the reply alone.
     * It returns what this caller may be told of the error, and never throws.
     *
     * @example
     * const { errorId } = request.reportError(error)
     */
    reportError (error: unknown): ErrorAttributes
  }

  interface FastifyReply {
    /**
     * Fails the request, from a handler or a hook. The message is sent whatever the status.
     *
     * @example
     * return reply.sendError(404, 'No such order', { code: 'ORDER_NOT_FOUND' })
     */
    sendError (status: StatusArgument, message?: string, init?: HttpErrorInit): this
    /** Fails the request as if `error` had been thrown. It may be whatever a `catch` has caught. */
    sendError<Caught>(error: Caught extends number | string | NewableFunction ? never : Caught): this
    /** Fails the request as if `error` had been thrown. */
    sendError (error: Error): this
  }

  interface FastifyContextConfig {
    /** Who may call this route. It replaces the `auth.access` of the route's scope, and adds to its `auth.always`. */
    access?: AccessRule
    /** Mappings for this route. They are tried before the `mappings` of its scope. */
    errorMappings?: readonly ErrorMapping[]
    /** Overrides the `nullAsNotFound` option for this route. */
    nullAsNotFound?: boolean
    /**
     * The errors that this route's own code raises, for `swaggerOptions` to document. It changes no response.
     *
     * @example
     * throws: [OrderNotFound, 409]
     */
    throws?: readonly Throwable[]
  }

  // Fastify passes a not-found handler's `config` on at run time, but its own types don't list that option.
  interface FastifyInstance<RawServer, RawRequest, RawReply, Logger, TypeProvider> {
    /** Sets the handler for unknown URLs, with the rule that says who may reach it in `config.access`. */
    setNotFoundHandler<RouteGeneric extends RouteGenericInterface = RouteGenericInterface>(
      options: { config: FastifyContextConfig } & Pick<
        RouteShorthandOptions<
          RawServer, RawRequest, RawReply, RouteGeneric, ContextConfigDefault, FastifySchema, TypeProvider, Logger
        >,
        'preValidation' | 'preHandler'
      >,
      handler: RouteHandlerMethod<
        RawServer, RawRequest, RawReply, RouteGeneric, ContextConfigDefault, FastifySchema, TypeProvider, Logger
      >
    ): FastifyInstance<RawServer, RawRequest, RawReply, Logger, TypeProvider>
  }

  // Fastify's own overloads add `logLevel?: string` to every plugin's options, which no function satisfies.
  interface FastifyRegister<T> {
    (plugin: CorePlugin, options: ErrorDispatchOptions): T
  }
}
