// The `debug` option. This folder is a bundle of its own, which is only loaded while the option is on.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { reasonPhrase } from '../client/status.js'
import { isAbsent } from '../fastify/logger.js'
import { pathOf } from '../fastify/router.js'
import type { DebugView, Description } from '../pipeline/describe.js'
import { MAX_FIELD_ERRORS, type Failure, type SecondErrorLog } from '../pipeline/failure.js'
import type { Format } from '../pipeline/formats/format.js'
import { loggable } from '../pipeline/log/loggable.js'
import { maskText } from '../pipeline/log/masking.js'
import { maskedPathOf, secretsOf } from '../pipeline/log/request.js'
import type { Secrets } from '../pipeline/log/secrets.js'
import type { Subject } from '../pipeline/record.js'
import { explain, requestLineOf } from '../pipeline/why.js'
import { isScalar } from '../util/values.js'
import { isNobody, qualifies, type Audience } from './audience.js'
import { closestRoutes, type RouteTable } from './closest-routes.js'
import { gatherFindings, toAttribute, type Findings } from './findings.js'
import { keepStacksUntilClosed } from './kept-stacks.js'
import { renderPage, type RequestFacts } from './page/page.js'
import { printFindings, printText } from './terminal.js'

export { announcementOf } from './audience.js'

type Caller = Subject & SecondErrorLog & { readonly route: RequestFacts['route'] }

/** Gives nothing if nobody can qualify, so that the app runs as it does without the option. */
export function createDebug (fastify: FastifyInstance, audience: Audience): Debug | undefined {
  if (isNobody(audience)) return undefined
  keepStacksUntilClosed(fastify)
  return new Debug(audience)
}

export class Debug {
  readonly #audience: Audience

  constructor (audience: Audience) {
    this.#audience = audience
  }

  /** Gives nothing for a caller who doesn't qualify, or if anything fails, so that the answer is that of production. */
  viewFor (
    caller: Caller, failure: Failure, { status, attributes }: Description, format: Format, app: RouteTable
  ): DebugView | undefined {
    try {
      const { request } = caller
      if (!qualifies(request, this.#audience)) return undefined

      const secrets = secretsOf(caller, failure.error)
      const findings = gatherFindings(failure, explain(caller, failure, status, secrets), secrets)
      if (isForUnknownUrl(request, failure, findings)) {
        // `request.url` is what the router saw, which is not what the client sent if the app has a `rewriteUrl`.
        findings.routes = closestRoutes(request.method, pathOf(request, request.url), app)
      }
      const debug = toAttribute(findings)
      const replacesPage = status >= 500
      const showsPage = format.name === 'html' || (format.mediaType === 'text/html' && replacesPage)
      const render: Format['render'] = showsPage
        ? (_, { policy }) => renderPage(findings, factsOf(caller, failure, status, secrets), policy)
        : withMember(format, debug)
      return { attributes: { ...attributes, debug }, format: withFallback(render, format, caller), replacesPage }
    } catch (error) {
      reportFault(caller, error)
      return undefined
    }
  }

  /** Writes a failure to stderr, for an app that has no logger. It never throws. */
  print (subject: Subject, failure: Failure, status: number): void {
    const { errorId } = subject
    try {
      const secrets = secretsOf(subject, failure.error)
      const findings = gatherFindings(failure, explain(subject, failure, status, secrets), secrets)
      printFindings(`${status} ${reasonPhrase(status)}: ${requestLineOf(subject, secrets)} (errorId ${errorId})`, findings)
    } catch {
      printText(`${status} ${reasonPhrase(status)} (errorId ${errorId})`, 'The thrown value could not be read.')
    }
  }
}

/** Tells the developer why the details are missing, also in an app that has no logger. */
function reportFault (caller: Caller, error: unknown): void {
  if (!isAbsent(caller.request.log)) return caller.logSecondError('debug', error)
  const { stack } = loggable(error, secretsOf(caller, error, caller.failure?.error))
  printText(`debug failed (errorId ${caller.errorId})`, String(stack))
}

function isForUnknownUrl (request: FastifyRequest, { status }: Failure, { decidedBy }: Findings): boolean {
  // A not-found handler of the app's may have raised the 404 itself.
  return (decidedBy === 'router' || request.is404) && (status === 404 || status === 405)
}

function withMember (format: Format, debug: object): Format['render'] {
  // The envelope and Fastify's body have a fixed list of members. The other formats write every attribute.
  const isFixed = format.name === 'envelope' || format.name === 'fastify'
  return (attributes, context) => {
    if (!isFixed) return format.render({ ...attributes, debug }, context)
    const body = String(format.render(attributes, context))
    // A response schema may have made the body something other than an object, which then stays as it is.
    return body.replace(/\}$/, () => `${body === '{}' ? '' : ','}"debug":${JSON.stringify(debug)}}`)
  }
}

/** A format of the app's may be unable to write the details. It then writes what it would in production. */
function withFallback (render: Format['render'], format: Format, caller: Caller): Format {
  return {
    ...format,
    render (attributes, context) {
      try {
        return render(attributes, context)
      } catch (error) {
        // If this throws too, the fault is the format's own, and is dealt with as it always is.
        const body = format.render(attributes, context)
        reportFault(caller, error)
        return body
      }
    }
  }
}

function factsOf (caller: Caller, { code, errors = [] }: Failure, status: number, secrets: Secrets): RequestFacts {
  const mask = (text: string) => maskText(text, secrets)
  return {
    status,
    method: caller.request.method,
    path: maskedPathOf(caller, secrets),
    errorId: caller.errorId,
    code: code === undefined ? undefined : mask(String(code)),
    route: caller.route,
    fields: errors.slice(0, MAX_FIELD_ERRORS).map(({ in: part, field, message, allowedValues }) => ({
      place: mask([part, field].filter(Boolean).join('.')),
      message: mask(message),
      allowed: allowedValues && mask(allowedValues.filter(isScalar).map(String).join(', '))
    }))
  }
}
