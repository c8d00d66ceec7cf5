// Tells a developer where the status of a failure came from. None of this runs unless something will read it.
import type { ErrorReport } from '../../types/options.js'
import { isErrorStatus } from '../errors/status.js'
import { isSerializationError } from '../fastify/reply.js'
import type { Inspection } from '../libraries/index.js'
import { isUnknownUrl, type ByMapping, type Decision } from '../model/decision.js'
import type { Exchange } from '../model/exchange.js'
import type { Failure } from '../model/failure.js'
import type { Mapping } from '../pipeline/classify/mappings.js'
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

const BROKEN_RESPONSE = 'The body that the app sent could not be serialized. Compare it with the response schema.'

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
  const isChanged = status !== failure.status
  let why: string
  try {
    why = reasonFor(failure, exchange, secrets)
    if (isSerializationError(failure.error)) why = `${BROKEN_RESPONSE} ${why}`
    if (isChanged) why = `${changerOf(exchange)} changed the status from ${failure.status} to ${status}. ${why}`
  } catch {
    why = 'The thrown value could not be read.'
  }
  return { decidedBy: isChanged ? 'app' : deciderOf(failure), why: printable(maskText(why, secrets, MAX_LENGTH)) }
}

/** The method and path of a request, fit for a sentence. */
export function requestLineOf (exchange: Exchange, secrets: Secrets): string {
  return printable(`${exchange.request.method} ${maskedPathOf(exchange, secrets, MAX_PATH_LENGTH)}`)
}

function changerOf ({ route, errorResponse }: Exchange): string {
  if (errorResponse === undefined) return 'An error handler of the app\'s'
  const others = 'An onSend hook or the rule of an error page'
  return route.scope.options.attributes === undefined ? others : 'The attributes option'
}

function deciderOf ({ decision, status }: Failure): Decision['by'] {
  return keptFailure(decision, status)?.decision.by ?? decision.by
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
      return errorsReason(error, decision.cause?.value) + fromGuard
    case 'connection':
      return CLOSINGS[decision.closedBy]
    case 'default':
      return defaultsReason(thrown, exchange) + namesOfConstraint(thrown) + fromGuard
  }
  if (decision.through === 'reply.code') {
    const circumstance = decision.hasError ? `before ${nameThrown(error)} was thrown` : 'and sent no body'
    return `The app set the status ${status} with reply.code() ${circumstance}.`
  }
  const { before } = decision
  const answered = `An error handler of the app's answered ${nameThrown(error)} with ${status}.`
  const tellsMore = ['access', 'validation'].includes(before.decision.by)
  return tellsMore ? `${reasonFor(before, exchange, secrets)} ${answered}` : answered + fromGuard
}

function noRoute (exchange: Exchange, secrets: Secrets): string {
  const { request, route: { url } } = exchange
  const line = requestLineOf(exchange, secrets)
  const isHandedOn = url !== undefined && request.is404
  return isHandedOn ? `The route ${url} called reply.callNotFound() for ${line}.` : `No route answers ${line}.`
}

function routersReason ({ status, headers }: Failure, exchange: Exchange, secrets: Secrets): string {
  if (status === 404) return noRoute(exchange, secrets)
  const line = requestLineOf(exchange, secrets)
  if (status !== 405) return `The router could not read the URL of ${line}.`
  return `No route answers ${line}. That path has routes for ${String(membersOf(headers?.values).allow)}.`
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

function errorsReason (error: unknown, cause: unknown): string {
  if (cause === undefined) return `The status is from ${nameThrown(error)} itself.`
  return `The status is from ${nameThrown(cause)}, a cause of ${nameThrown(error)}.`
}

function defaultsReason (thrown: Inspection, { route }: Exchange): string {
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
