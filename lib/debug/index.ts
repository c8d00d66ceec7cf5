// The `debug` option. This folder is a bundle of its own, which is only loaded while the option is on.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { reasonPhrase } from '../errors/status.js'
import { isAbsent } from '../fastify/logger.js'
import { pathOf } from '../fastify/router.js'
import { inspect } from '../libraries/index.js'
import { explain, findSecrets, loggable, maskedPathOf, maskText, requestLineOf, type Secrets } from '../log/index.js'
import { appOf } from '../model/app.js'
import type { Exchange } from '../model/exchange.js'
import { MAX_FIELD_ERRORS, type Failure } from '../model/failure.js'
import type { DebugView, Description } from '../pipeline/describe/index.js'
import type { Format } from '../pipeline/render/formats/format.js'
import { isScalar } from '../util/values.js'
import { isNobody, qualifies, type Audience } from './audience.js'
import { closestRoutes } from './closest-routes.js'
import { diagnose, toAttribute, type Diagnosis } from './diagnosis.js'
import { keepStacksUntilClosed } from './kept-stacks.js'
import { renderPage, type RequestFacts } from './page/page.js'
import { printDiagnosis, printText } from './terminal.js'
import { warn, warnings } from '../warnings.js'

export { announcementOf } from './audience.js'

/** Gives nothing if nobody can qualify, so that the app runs as it does without the option. */
export function createDebug (fastify: FastifyInstance, audience: Audience): Debug | undefined {
  if (isNobody(audience)) return undefined
  keepStacksUntilClosed(fastify)
  return new Debug(audience)
}

export class Debug {
  readonly #audience: Audience
  readonly #toldObjections = new Set<string>()

  constructor (audience: Audience) {
    this.#audience = audience
  }

  /** Gives nothing for a caller who doesn't qualify, or if anything fails, so that the answer is that of production. */
  viewFor (
    exchange: Exchange, failure: Failure, { status, attributes }: Description, format: Format
  ): DebugView | undefined {
    try {
      const { request } = exchange
      if (!qualifies(request, this.#audience, objection => this.#tellOnce(request, objection))) return undefined

      const secrets = findSecrets(exchange, failure.thrown)
      const diagnosis = diagnose(failure, explain(exchange, failure, status, secrets), secrets)
      if (isForUnknownUrl(request, failure, diagnosis)) {
        // `request.url` is what the router saw, which is not what the client sent if the app has a `rewriteUrl`.
        diagnosis.routes = closestRoutes(request.method, pathOf(request, request.url), appOf(request.server))
      }
      const debug = toAttribute(diagnosis)
      const replacesPage = status >= 500
      const showsPage = format.name === 'html' || (format.mediaType === 'text/html' && replacesPage)
      const render: Format['render'] = showsPage
        ? (_, { policy }) => renderPage(diagnosis, factsOf(exchange, failure, status, secrets), policy)
        : withMember(format, debug)
      return { attributes: { ...attributes, debug }, format: withFallback(render, format, exchange), replacesPage }
    } catch (error) {
      reportSecondError(exchange, error)
      return undefined
    }
  }

  #tellOnce ({ server }: FastifyRequest, objection: string): void {
    if (!this.#toldObjections.has(objection)) warn(server, warnings.debugWithheld(objection))
    this.#toldObjections.add(objection)
  }

  /** Writes a failure to stderr, for an app that has no logger. It never throws. */
  print (exchange: Exchange, failure: Failure, status: number): void {
    const { errorId } = exchange
    try {
      const secrets = findSecrets(exchange, failure.thrown)
      const diagnosis = diagnose(failure, explain(exchange, failure, status, secrets), secrets)
      printDiagnosis(`${status} ${reasonPhrase(status)}: ${requestLineOf(exchange, secrets)} (errorId ${errorId})`, diagnosis)
    } catch {
      printText(`${status} ${reasonPhrase(status)} (errorId ${errorId})`, 'The thrown value could not be read.')
    }
  }
}

/** Tells the developer why the details are missing, also in an app that has no logger. */
function reportSecondError (exchange: Exchange, error: unknown): void {
  if (!isAbsent(exchange.request.log)) return exchange.logSecondError('debug', error)
  const { stack } = loggable(error, findSecrets(exchange, inspect(error), exchange.failure?.error))
  printText(`debug failed (errorId ${exchange.errorId})`, String(stack))
}

function isForUnknownUrl (request: FastifyRequest, { status }: Failure, { decidedBy }: Diagnosis): boolean {
  // A not-found handler of the app's may have raised the 404 itself.
  return (decidedBy === 'router' || request.is404) && (status === 404 || status === 405)
}

function withMember (format: Format, debug: object): Format['render'] {
  return (attributes, context) => {
    if (!format.hasFixedMembers) return format.render({ ...attributes, debug }, context)
    const body = String(format.render(attributes, context))
    // A response schema may have made the body something other than an object, which then stays as it is.
    return body.replace(/\}$/, () => `${body === '{}' ? '' : ','}"debug":${JSON.stringify(debug)}}`)
  }
}

/** A format of the app's may be unable to write the details. It then writes what it would in production. */
function withFallback (render: Format['render'], format: Format, exchange: Exchange): Format {
  return {
    ...format,
    render (attributes, context) {
      try {
        return render(attributes, context)
      } catch (error) {
        // If this throws too, the error is the format's own, and is dealt with as it always is.
        const body = format.render(attributes, context)
        reportSecondError(exchange, error)
        return body
      }
    }
  }
}

function factsOf (exchange: Exchange, { code, errors = [] }: Failure, status: number, secrets: Secrets): RequestFacts {
  const mask = (text: string) => maskText(text, secrets)
  return {
    status,
    method: exchange.request.method,
    path: maskedPathOf(exchange, secrets),
    errorId: exchange.errorId,
    code: code === undefined ? undefined : mask(String(code)),
    route: exchange.route,
    fields: errors.slice(0, MAX_FIELD_ERRORS).map(({ in: part, field, message, allowedValues }) => ({
      place: mask([part, field].filter(Boolean).join('.')),
      message: mask(message),
      allowed: allowedValues && mask(allowedValues.filter(isScalar).map(String).join(', '))
    }))
  }
}
