// Says what was found in place of what a rule asks for, and points to the mistakes that are common in a rule.
import type { FastifyRequest } from 'fastify'
import { listed } from '../util/text.js'
import { membersOf } from '../util/values.js'
import type { Question } from './conditions.js'
import { lackSentence } from './lack-wording.js'
import type { Unmet } from './trial.js'

export function describeUnmet (unmet: Unmet, request: FastifyRequest): string {
  const failed = leavesOf(unmet)
  const questions = failed.flatMap(({ demand }) => 'ask' in demand ? demand : [])
  return [...new Set([...failed.map(sentenceOf), ...describeParams(questions, request)])].join(' ')
}

function leavesOf (unmet: Unmet): Unmet[] {
  return unmet.finding.kind === 'branches' ? unmet.finding.branches.flatMap(leavesOf) : [unmet]
}

function sentenceOf ({ demand: { kind, place: { path } }, finding }: Unmet): string {
  if (finding.kind === 'lack') return lackSentence(finding.lack)
  if (finding.kind !== 'result') return 'A strategy admitted the caller, but has not set request.user.'
  const where = path === '' || path === 'check' ? '' : ` at ${path.replace(/\.check$/, '')}`
  return `The ${kind}${where} returned ${describeResult(finding.result)}`
}

/** The result itself may be any value of the request's, so only its type is told. */
function describeResult (result: unknown): string {
  if (result === false) return 'false.'
  const what = result === undefined || result === null ? String(result) : `a value of the type ${typeof result}`
  const advice = ' If that is a record, return a comparison, as in record?.owner === user.sub.'
  return `${what}, and only true admits a caller.${typeof result === 'object' ? advice : ''}`
}

/** A function that reads a parameter under another name refuses everybody. */
function describeParams (questions: Question[], { params, is404 }: FastifyRequest): string[] {
  if (questions.length === 0 || is404) return []
  const given = Object.keys(membersOf(params))
  const has = `request.params has ${given.length === 0 ? 'nothing' : listed(given, 'and')}.`
  const mentioned = questions.flatMap(({ ask }) => [...String(ask).matchAll(/\bparams\??\.([\w$]+)/g)])
  const missing = mentioned.map(([, name = '']) => name).find(name => !given.includes(name))
  if (missing !== undefined) return [`Its code names params.${missing}, but ${has}`]
  return given.length > 0 && mentioned.length === 0 ? [has] : []
}
