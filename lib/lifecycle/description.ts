import type { FastifyRequest } from 'fastify'
import type { Authenticator } from '../access/authenticator.js'
import type { Identity } from '../access/identity.js'
import { identify, meets } from '../access/rules.js'
import { classify } from '../pipeline/classify.js'
import { isReplaced, isUnknownUrl } from '../pipeline/decision.js'
import { allows, customize, describe, visibilityOf, type DescribeContext, type Description, type Visibility } from '../pipeline/describe.js'
import { MAX_FIELD_ERRORS, type Failure } from '../pipeline/failure.js'
import type { Format } from '../pipeline/formats/format.js'
import { appOf } from '../settings/app.js'
import type { Route } from '../settings/route.js'
import { withDeadline } from '../util/deadline.js'
import { isError } from '../util/thrown.js'
import type { Exchange } from './exchange.js'

type Subject = DescribeContext & { route: Route, identity?: Identity | undefined }

/** Describes a failure with the options of the request's scope: `include`, `messages` and `attributes`. */
export function describeFor (subject: Subject, failure: Failure): Description {
  const { scope } = subject.route
  const visible = scope.visibility ?? visibilityFor(subject)
  const language = scope.chooseLanguage?.(subject)
  const description = describe(scope.rewords ? reworded(failure, subject) : failure, visible, language, subject)
  const { attributes } = scope.options
  return attributes === undefined ? description : customize(description, failure.error, attributes, subject)
}

/** Describes the failure that the pipeline is about to answer, which is the only one that `debug` has a part in. */
export function describeAnswer (exchange: Exchange, failure: Failure, format: Format): Description {
  const description = describeFor(exchange, failure)
  const { scope: { debug }, server } = exchange.route
  if (debug !== undefined) description.debug = debug.viewFor(exchange, failure, description, format, appOf(server))
  return description
}

function visibilityFor (subject: Subject): Visibility {
  const { request, identity, route: { scope: { include, policy } } } = subject
  return visibilityOf(include, (name, rule) => allows(name, rule, subject, requirement => {
    return identity?.kind === 'user' && meets(requirement, policy, request.user)
  }))
}

/** Where the app has asked for the words of Fastify or of its validator. The log keeps ours, which hold no value. */
function reworded (failure: Failure, { request, route }: Subject): Failure {
  const { error, errors, validatorsMessage, message } = failure
  if (formatFor({ request, route }).name !== 'fastify') {
    const keepsMessage = validatorsMessage !== undefined && route.scope.options.validation?.keepMessage === true
    return keepsMessage ? { ...failure, message: validatorsMessage } : failure
  }
  if (isUnknownUrl(failure)) return { ...failure, message: `Route ${request.method}:${request.url} not found` }
  const isEmpty = !isReplaced(failure) && isError(error) && error.message === ''
  // That body lists no field errors, so its message has no need to say that some were left out.
  const listed = errors?.slice(0, MAX_FIELD_ERRORS)
  return { ...failure, message: validatorsMessage ?? message ?? (isEmpty ? '' : undefined), errors: listed }
}

export function formatFor ({ request, route }: { request: FastifyRequest, route: Route }): Format {
  return route.scope.chooseFormat(request.headers.accept ?? '')
}

/** Whether an `include` rule asks about a user whom the route's own rule had no need to authenticate. */
export function mustIdentify ({ route: { scope }, identity }: Exchange): boolean {
  return scope.describesByUser && scope.policy.authenticator !== undefined && identity === undefined
}

/** A strategy that fails here only costs the caller the details. */
export async function identifyForDetails (exchange: Exchange): Promise<void> {
  const authenticator = exchange.route.scope.policy.authenticator as Authenticator
  try {
    const identity = await withDeadline(new Promise<Identity>(resolve => identify(authenticator, exchange, resolve)))
    if (identity.kind === 'error' && classify(identity.error, exchange).status >= 500) throw identity.error
  } catch (error) {
    exchange.logSecondError('An authentication strategy', error)
  }
}
