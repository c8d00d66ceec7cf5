// Tells a developer where the status of a failure came from. None of this runs unless something will read it.
import type { ErrorReport } from '../../types/options.js'
import { isErrorStatus } from '../errors/status.js'
import { isSerializationError } from '../fastify/reply.js'
import type { Inspection } from '../libraries/index.js'
import { isUnknownUrl, type ByMapping, type ByReplyCode, type Decision } from '../model/decision.js'
import type { Exchange } from '../model/exchange.js'
import type { Failure } from '../model/failure.js'
import type { Mapping } from '../pipeline/classify/map-error.js'
import { listed, named, printable } from '../util/text.js'
import { classNameOf } from '../util/thrown.js'
import { isCode, isObject, membersOf, type Members } from '../util/values.js'
import { maskText } from './masking.js'
import { findSecrets, maskedPathOf } from './request.js'
import type { Secrets } from './secrets.js'

export type Explanation = Pick<ErrorReport, 'decidedBy' | 'why'>

const MAX_LENGTH = 1000
const MAX_PATH_LENGTH = 200

const PARTS = { body: 'body', query: 'query string', params: 'path parameters', headers: 'headers' }

const CLOSINGS = {
  client: 'The client closed the connection before the response was complete.',
  timeout: 'The connection was idle for longer than the server\'s connectionTimeout, so the server closed it.',
  'slow request': 'The request did not arrive within the server\'s requestTimeout, or Node\'s headersTimeout.',
  shutdown: 'The server was shutting down, and forceCloseConnections cut the request off.'
}

/** `status` is the one that the response has, which the app may have changed since the failure was classified. */
export function explain (
  exchange: Exchange, failure: Failure, status: number, secrets = findSecrets(exchange, failure.thrown)
): Explanation {
  let why: string
  try {
    why = reasonFor(failure, exchange, secrets)
    if (isSerializationError(failure.error)) why = `${brokenResponse(exchange)} ${why}`
    else if (isFromFailedAnswer(failure, exchange)) why = `The answer to an earlier error failed as it was sent. ${why}`
    if (status !== failure.status) why = `${describeChange(exchange, failure.status, status)} ${why}`
  } catch {
    why = 'The thrown value could not be read.'
  }
  return { decidedBy: findDecider(failure, status), why: printable(maskText(why, secrets, MAX_LENGTH)) }
}

/** The method and path of a request, fit for a sentence. */
export function requestLineOf (exchange: Exchange, secrets: Secrets): string {
  return printable(`${exchange.request.method} ${maskedPathOf(exchange, secrets, MAX_PATH_LENGTH)}`)
}

function isFromFailedAnswer ({ error, decision }: Failure, { raised }: Exchange): boolean {
  // Where the status is that of the failed answer, the reason says so itself.
  return decision.by !== 'app' && raised?.earlier !== undefined && raised.isFromSending && raised.current === error
}

function brokenResponse ({ request }: Exchange): string {
  const advice = request.routeOptions.schema?.response === undefined ? '' : ' Compare it with the response schema.'
  return `The body that the app sent could not be serialized.${advice}`
}

function describeChange ({ description }: Exchange, from: number, to: number): string {
  const { status: described = to, isOfDeniedPage } = description ?? {}
  const changer = isOfDeniedPage ? 'The rule of the error page' : 'The attributes option'
  return [
    described !== to && `The status was changed from ${described} to ${to} on the way out, as an onSend hook can do.`,
    described !== from && `${changer} changed the status from ${from} to ${described}.`
  ].filter(Boolean).join(' ')
}

export function findDecider ({ decision, status }: Failure, finalStatus: number): Decision['by'] {
  return finalStatus === status ? keptFailure(decision, status)?.decision.by ?? decision.by : 'app'
}

/**
 * If the app's error handler has kept the error's status, the original decision stands. A mapping doesn't count, since
 * mappings don't apply to what that handler answers.
 */
function keptFailure (decision: Decision, status: number): Failure | undefined {
  if (decision.by !== 'app' || decision.through !== 'error handler') return undefined
  const { before } = decision
  return before.status === status && before.decision.by !== 'mapping' ? before : undefined
}

function reasonFor (failure: Failure, exchange: Exchange, secrets: Secrets): string {
  const { decision, error, thrown, status } = failure
  const { denial } = exchange
  // The error of a strategy or of a rule may get its status elsewhere, and then the guard only says where it arose.
  const fromGuard = denial !== undefined && denial.error === error ? ` ${denial.explain()}` : ''
  switch (decision.by) {
    case 'access':
      return [isUnknownUrl(failure) || exchange.request.is404 ? noRoute(exchange, secrets) : [], denial?.explain()]
        .flat().join(' ')
    case 'router':
      return routersReason(failure, exchange, secrets)
    case 'validation':
      return `The route's schema has rejected the request's ${PARTS[decision.part]}.`
    case 'mapping':
      return mappingsReason(decision, error) + namesOfConstraint(thrown) + fromGuard
    case 'error':
      return errorsReason(failure, decision.cause, exchange) + fromGuard
    case 'connection':
      return CLOSINGS[decision.closedBy]
    case 'default':
      return defaultsReason(thrown, exchange) + namesOfConstraint(thrown) + fromGuard
  }
  if (decision.through === 'reply.code') return replyCodesReason(failure, decision.when)
  const { before } = decision
  const who = exchange.hasCalledAppsErrorHandler ? 'An error handler of the app\'s' : 'The app'
  const answered = `${who} answered ${nameThrown(error)} with ${status}.`
  if (before.decision.by === 'access' || before.decision.by === 'validation' || exchange.ownError?.error === error) {
    return `${reasonFor(before, exchange, secrets)} ${answered}`
  }
  const hasOtherStatus = before.decision.by === 'error' && before.status !== status
  return answered + (hasOtherStatus ? ` The error's own status is ${before.status}.` : '') + fromGuard
}

function replyCodesReason ({ error, status }: Failure, when: ByReplyCode['when']): string {
  if (when === 'for a response that failed') {
    return `A response with the status ${status} failed with ${nameThrown(error)} while it was being sent, and that status stayed.`
  }
  if (when === 'without an error') return `The app set the status ${status} with reply.code() and sent no body.`
  const order = when === 'before the error' ? 'before' : 'after'
  return `The app set the status ${status} with reply.code() ${order} ${nameThrown(error)} was thrown.`
}

function errorsReason (failure: Failure, cause: Inspection | undefined, { ownError, request }: Exchange): string {
  const { error, thrown, status, token } = failure
  if (ownError !== undefined && ownError.error === error) return ownError.reason
  const name = nameThrown(error)
  if (cause !== undefined) return `The status is from ${nameThrown(cause.value)}, a cause of ${name}.`
  if (token !== undefined) return `The status is 401, because ${name} is about a token that is ${token}.`
  if (thrown.declared === undefined) return `The status is ${status}, because ${name} is about a malformed upload.`
  const isFromLibrary = thrown.library?.declares !== undefined
  const own = isFromLibrary ? `The status is the one that ${name} stands for.` : `The status is from ${name} itself.`
  if (status !== 415) return own
  const type = request.headers['content-type']?.split(';', 1)[0]
  return `${own} The request has ${type === undefined ? 'no Content-Type' : `the Content-Type ${named(type)}`}.`
}

function noRoute (exchange: Exchange, secrets: Secrets): string {
  const { request, route: { url } } = exchange
  const line = requestLineOf(exchange, secrets)
  const isHandedOn = url !== undefined && request.is404
  return isHandedOn ? `The route ${url} called reply.callNotFound() for ${line}.` : `No route answers ${line}.`
}

function routersReason ({ status, headers, decision }: Failure, exchange: Exchange, secrets: Secrets): string {
  if (status !== 404 && status !== 405) {
    return `The router ${status < 500 ? 'could not read the URL of' : 'has failed on'} ${requestLineOf(exchange, secrets)}.`
  }
  const isUnrouted = decision.by === 'router' && exchange.route.url === undefined
  const constraints = isUnrouted ? decision.findConstraints?.() : undefined
  const reason = constraints?.length
    ? `The route for ${requestLineOf(exchange, secrets)} has a constraint on ${listed(constraints, 'and')}, which the request does not meet.`
    : noRoute(exchange, secrets)
  return status === 404 ? reason : `${reason} That path has routes for ${String(membersOf(headers?.values).allow)}.`
}

function mappingsReason ({ mapping: { match }, matched, kind }: ByMapping, error: unknown): string {
  if (kind === 'catch-all') return `Nothing else gave ${nameThrown(error)} a status, so the mapping of Error applied.`
  const what = matched.value === error ? nameThrown(error) : `${nameThrown(matched.value)}, a cause of ${nameThrown(error)}`
  return `${kind === 'built-in' ? 'One of databaseMappings, the' : 'The'} mapping for ${criterionOf(match)}` +
    `${kind === 'built-in' ? ',' : ''} matched ${what}.`
}

function criterionOf (match: Mapping['match']): string {
  if (typeof match === 'function' || 'length' in match) {
    return `the class ${listed([match].flat().map(({ name }) => name), 'or')}`
  }
  if ('code' in match) return `the code ${named(match.code)}`
  if ('when' in match) return 'a "when" test'
  const constraint = match.constraint === undefined ? '' : ` with the constraint ${named(match.constraint)}`
  return `the database error '${match.database}'${constraint}`
}

function defaultsReason (thrown: Inspection, { route }: Exchange): string {
  if (typeof thrown.value === 'function' && thrown.value.prototype instanceof Error) {
    const name = named(thrown.value.name)
    return `The class ${name} was thrown, and not an error, so it is a 500. "new" is missing: write throw new ${name}().`
  }
  // A list of mappings would send the reader of a TypeError the wrong way.
  const own = route.mappings.flatMap(table => table.own)
  const listsNone = own.length === 0 || thrown.origin.name === 'programming'
  const criteria = listsNone ? [] : own.map(({ match }) => criterionOf(match))
  const mappings = criteria.length === 0 ? 'no mapping matched it' : `it fits no mapping (${summary(criteria)})`
  return `Nothing gave ${nameThrown(thrown.value)} a status, so it is a 500: ${ownStatusOf(thrown)}, and ${mappings}.`
}

function summary (criteria: string[]): string {
  const shown = criteria.slice(0, 5).join('; ')
  return `the app has them for ${shown}${criteria.length > 5 ? `; and ${criteria.length - 5} more` : ''}`
}

/** Why the status on an error was not followed, if it has one. */
function ownStatusOf ({ library, declared, members }: Inspection): string {
  if (library?.kind === 'http-client') {
    const { status = declared?.status, statusCode = status } = declared ? {} : membersOf(members.response)
    const what = isErrorStatus(statusCode) ? `its status ${statusCode} is another server's` : 'a call to another server has failed'
    return `${what}, as it is an error of ${library.name}`
  }
  if (declared !== undefined) return `its status ${declared.status} is not followed under the trustStatus option`
  const hasOtherStatus = (members.statusCode ?? members.status) !== undefined
  return hasOtherStatus ? 'its status is not a number from 400 to 599' : 'it has no statusCode'
}

/** How a mapping could ask for a database's error. */
function namesOfConstraint ({ chain }: Inspection): string {
  const problem = chain.find(link => link.databaseProblem)?.databaseProblem
  if (problem === undefined) return ''
  const constraints = problem.constraints ?? []
  const names = constraints.length === 0 ? '' : `, and with constraint: ${listed(constraints, 'or')}`
  return ` A mapping can ask for it with database: '${problem.kind}'${names}.`
}

function nameThrown (error: unknown): string {
  if (!isObject(error)) return `the thrown ${classNameOf(error)}`
  const { code }: Members = error
  return `the ${named(classNameOf(error))}${isCode(code) ? ` (code ${named(code)})` : ''}`
}
