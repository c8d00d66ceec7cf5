// Tells a developer where the status of a failure came from. None of this runs unless something will read it.
import type { ErrorDispatchOptions, ErrorReport } from '../../types/options.js'
import { isSerializationError } from '../fastify/reply.js'
import { declarationOf } from '../libraries/frameworks.js'
import { causesOf, databaseFaultOf, familyOf, isBare } from '../libraries/index.js'
import { listed, named, printable } from '../util/text.js'
import { exceptionOf } from '../util/thrown.js'
import { isCode, isObject, membersOf, type Members } from '../util/values.js'
import { isUnknownUrl, type ByMapping, type Decision } from './decision.js'
import type { Failure } from './failure.js'
import { maskText } from './log/masking.js'
import { maskedPathOf, secretsOf, type Located } from './log/request.js'
import type { Secrets } from './log/secrets.js'
import type { Mapping, MappingTable } from './mappings.js'

export type Explanation = Pick<ErrorReport, 'decidedBy' | 'why'>

/** What the guard knows of a request that it didn't let in. */
export interface GuardsAccount {
  /** The error that the guard has raised. */
  readonly error: unknown
  explain (): string
}

/** The request whose failure is to be explained. */
export interface Explained extends Located {
  readonly denial?: GuardsAccount | undefined
  /** The pipeline's response, unless the app has answered. */
  readonly errorResponse?: object
  readonly route: Located['route'] & {
    readonly mappings: readonly MappingTable[]
    readonly scope: { readonly options: Pick<ErrorDispatchOptions, 'attributes'> }
  }
}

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
  subject: Explained, failure: Failure, status: number, secrets = secretsOf(subject, failure.error)
): Explanation {
  const isChanged = status !== failure.status
  let why: string
  try {
    why = reasonFor(failure, subject, secrets)
    if (isSerializationError(failure.error)) why = `${BROKEN_RESPONSE} ${why}`
    if (isChanged) why = `${changerOf(subject)} changed the status from ${failure.status} to ${status}. ${why}`
  } catch {
    why = 'The thrown value could not be read.'
  }
  return { decidedBy: isChanged ? 'app' : deciderOf(failure), why: printable(maskText(why, secrets, MAX_LENGTH)) }
}

/** The method and path of a request, fit for a sentence. */
export function requestLineOf (subject: Located, secrets: Secrets): string {
  return printable(`${subject.request.method} ${maskedPathOf(subject, secrets, MAX_PATH_LENGTH)}`)
}

function changerOf ({ route, errorResponse }: Explained): string {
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

function reasonFor (failure: Failure, subject: Explained, secrets: Secrets): string {
  const { decision, error, status } = failure
  const { denial } = subject
  // The error of a strategy or of a rule may get its status elsewhere, and then the guard only says where it arose.
  const fromGuard = denial !== undefined && denial.error === error ? ` ${denial.explain()}` : ''
  switch (decision.by) {
    case 'access':
      return [isUnknownUrl(failure) || subject.request.is404 ? noRoute(subject, secrets) : [], denial?.explain()]
        .flat().join(' ')
    case 'router':
      return routersReason(failure, subject, secrets)
    case 'validation':
      return `The route's schema has rejected the request's ${PARTS[decision.part]}.`
    case 'mapping':
      return mappingsReason(decision, error) + namesOfConstraint(error) + fromGuard
    case 'error':
      return errorsReason(error, decision.cause) + fromGuard
    case 'connection':
      return CLOSINGS[decision.closedBy]
    case 'default':
      return defaultsReason(error, subject) + namesOfConstraint(error) + fromGuard
  }
  if (decision.through === 'reply.code') {
    const circumstance = decision.hasError ? `before ${thrown(error)} was thrown` : 'and sent no body'
    return `The app set the status ${status} with reply.code() ${circumstance}.`
  }
  const { before } = decision
  const answered = `An error handler of the app's answered ${thrown(error)} with ${status}.`
  const tellsMore = ['access', 'validation'].includes(before.decision.by)
  return tellsMore ? `${reasonFor(before, subject, secrets)} ${answered}` : answered + fromGuard
}

function noRoute (subject: Explained, secrets: Secrets): string {
  const { request, route: { url } } = subject
  const line = requestLineOf(subject, secrets)
  const isHandedOn = url !== undefined && request.is404
  return isHandedOn ? `The route ${url} called reply.callNotFound() for ${line}.` : `No route answers ${line}.`
}

function routersReason ({ status, headers }: Failure, subject: Explained, secrets: Secrets): string {
  if (status === 404) return noRoute(subject, secrets)
  const line = requestLineOf(subject, secrets)
  if (status !== 405) return `The router could not read the URL of ${line}.`
  return `No route answers ${line}. That path has routes for ${String(membersOf(headers?.values).allow)}.`
}

function mappingsReason ({ mapping: { match }, matched, kind }: ByMapping, error: unknown): string {
  if (kind === 'catch-all') return `Nothing else gave ${thrown(error)} a status, so the mapping of Error applied.`
  const what = matched === error ? thrown(error) : `${thrown(matched)}, a cause of ${thrown(error)}`
  return `${kind === 'stock' ? 'One of databaseMappings, the' : 'The'} mapping for ${criterionOf(match)}` +
    `${kind === 'stock' ? ',' : ''} matched ${what}.`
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
  if (cause === undefined) return `The status is from ${thrown(error)} itself.`
  return `The status is from ${thrown(cause)}, a cause of ${thrown(error)}.`
}

function defaultsReason (error: unknown, { route }: Explained): string {
  // A list of mappings would send the reader of a plain bug the wrong way.
  const isPlainBug = error instanceof TypeError || error instanceof ReferenceError
  const criteria = isPlainBug ? [] : route.mappings.flatMap(({ own }) => own.map(({ match }) => criterionOf(match)))
  const mappings = criteria.length === 0 ? 'no mapping matched it' : `it fits no mapping (${summary(criteria)})`
  return `Nothing gave ${thrown(error)} a status, so it is a 500: ${ownStatusOf(error)}, and ${mappings}.`
}

function summary (criteria: string[]): string {
  const shown = criteria.slice(0, 5).join('; ')
  return `the app has them for ${shown}${criteria.length > 5 ? `; and ${criteria.length - 5} more` : ''}`
}

/** Why the status on an error was not followed, if it has one. */
function ownStatusOf (error: unknown): string {
  const members = membersOf(error)
  const status = declarationOf(members)?.status
  if (familyOf(members)?.kind === 'http-client') {
    const theirs = status ?? declarationOf(membersOf(members.response))?.status
    return theirs === undefined ? 'a call to another server has failed' : `its status ${theirs} is another server's`
  }
  if (status !== undefined) return `its status ${status} is not followed under the trustStatus option`
  const hasOtherStatus = (members.statusCode ?? members.status) !== undefined
  return hasOtherStatus ? 'its status is not a number from 400 to 599' : 'it has no statusCode'
}

/** How a mapping could ask for a database's error. */
function namesOfConstraint (error: unknown): string {
  if (isBare(error)) return ''
  const links = [error, ...causesOf(error)].filter(isObject)
  const fault = links.map(link => databaseFaultOf(link)).find(Boolean)
  if (fault === undefined) return ''
  const constraints = fault.constraints ?? []
  const names = constraints.length === 0 ? '' : `, and with constraint: ${listed(constraints, 'or')}`
  return ` A mapping can ask for it with database: '${fault.kind}'${names}.`
}

function thrown (error: unknown): string {
  if (!isObject(error)) return `the thrown ${exceptionOf(error)}`
  const { code }: Members = error
  return `the ${named(exceptionOf(error))}${isCode(code) ? ` (code ${named(code)})` : ''}`
}
