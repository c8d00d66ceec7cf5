// Reads a statement token by token, to tell its values from its structure.
import { isTooLongToSearch, MASK, searchedPartOf } from '../util/text.js'
import { textOf, type Members } from '../util/values.js'

/** In `mysql` a backslash escapes, and double quotes make a string. `printed` is an object as JavaScript writes it. */
export type Dialect = 'mysql' | 'standard' | 'unknown' | 'printed'

export interface Statement {
  text: string
  dialect: Dialect
}

const COMMENT = String.raw`\/\*[^]*?(?:\*\/|$)|--(?=\s)[^\n]*`
const NAME = String.raw`\x60[^\x60]*\x60|\$\d+|[\p{L}_](?<![eE](?='))[\p{L}\w$]*`
const NUMBER = String.raw`\d[\w.]*`
const DOLLAR_QUOTED = String.raw`\$(?<tag>\w{0,32})\$[^]*?(?:\$\k<tag>\$|$)`
const escaping = (quote: string) => String.raw`${quote}(?:[^${quote}\\]+|\\[^]|${quote}${quote})*${quote}?`
const doubling = (quote: string) => String.raw`${quote}(?:[^${quote}]+|${quote}${quote})*${quote}?`
const tokens = (kept: string[], values: string[]) => new RegExp(`${kept.join('|')}|(${values.join('|')})`, 'gu')

/** A quoted name, as opposed to a string inside the JSON that Knex prints for an object. */
const QUOTED_NAME = String.raw`(?<!:|\[)"[\w ]{1,128}"(?![^\s.,();:=<>])`

/** Each pattern finds the next token, and captures it if it is a value. */
const TOKENS: Record<Dialect, RegExp> = {
  mysql: tokens([COMMENT, NAME], [`[eE]?${escaping('\'')}`, escaping('"'), NUMBER]),
  standard: tokens(
    [COMMENT, NAME, QUOTED_NAME], [`[eE]${escaping('\'')}`, doubling('\''), escaping('"'), DOLLAR_QUOTED, NUMBER]
  ),
  unknown: tokens([COMMENT, NAME, QUOTED_NAME], [`[eE]?${escaping('\'')}`, escaping('"'), DOLLAR_QUOTED, NUMBER]),
  printed: tokens([String.raw`[\p{L}_$][\p{L}\w$]*`], [String.raw`"(?:[^"\\\n]+|\\.)*"?`, NUMBER])
}

/** The statement without its values, and those values. */
export function scan ({ text, dialect }: Statement): { masked: string, values: string[] } {
  const values: string[] = []
  let isUnclosed = false
  const masked = text.replace(TOKENS[dialect], (token: string, value?: string) => {
    if (value === undefined) return token
    const quote = /^[eE]?(['"])/.exec(value)?.[1] ?? ''
    isUnclosed = quote !== '' && (value.length === 1 || !value.endsWith(quote))
    values.push(quote === '' ? value : unquoted(value, quote))
    return quote + MASK + quote
  })
  // With a quote missing, the scanner has been taking values for structure.
  return { masked: isUnclosed && dialect !== 'printed' ? masked.replace(/'[^]*/, `'${MASK}`) : masked, values }
}

function unquoted (literal: string, quote: string): string {
  return literal.slice(literal.indexOf(quote) + 1, -1).replaceAll(quote + quote, quote).replace(/\\(['"\\])/g, '$1')
}

/** Knex puts the statement and a dash in front of the driver's message. Without such a dash, there is no statement. */
function statementBeforeReason (message: string, dialect: Dialect): Statement | undefined {
  if (!message.includes(' - ')) return undefined
  const structure = message.replace(TOKENS[dialect], token => '_'.repeat(token.length))
  // A translated message quotes its value in other characters than SQL does, and that value may have a dash.
  const end = structure.replace(/[»«„“「][^]*/, '').lastIndexOf(' - ')
  return end === -1 ? undefined : { text: message.slice(0, end), dialect }
}

/** The members in which drivers keep the values of a statement's placeholders. */
export const BOUND_VALUES = ['params', 'parameters', 'args', 'bindings']

/** The statements in a driver's error, and the one that Knex has put in front of its message. */
export function statementsIn (error: Members, dialect: Dialect): Statement[] {
  const message = String(error.message)
  const reason = textOf(error.sqlMessage) ?? ''
  return [error.sql, error.query, error.internalQuery, statementInMessage(message, reason, dialect)].flatMap(text => {
    return typeof text === 'string' && text !== '' ? [{ text, dialect }] : []
  })
}

function statementInMessage (message: string, reason: string, dialect: Dialect): string | undefined {
  // The dash may lie beyond the cut.
  if (isTooLongToSearch(message)) return message
  if (reason !== '' && message.endsWith(reason)) return message.slice(0, -reason.length).replace(/ - $/, '')
  return statementBeforeReason(message, dialect)?.text
}

/** What follows the last dash of Knex, if that is words and quoted names. Anything else may be the end of a value. */
export function reasonAfterStatement (end: string): string | undefined {
  const reason = end.includes(' - ') ? end.slice(end.lastIndexOf(' - ') + 3) : ''
  return /^[a-z][\w :.,-]*(?:"[\w.]+"[\w :.,-]*)*$/i.test(reason) ? reason : undefined
}

const TABLE = String.raw`[\w.\x60"[\]]{1,128}(?:\s{1,64}(?:as\s)?[\w\x60"]{1,64})?\s{1,64}`
const WRITE = new RegExp(String.raw`\b(?:${[
  String.raw`(?:insert|replace)\s{1,64}(?:\w{1,8}\s){0,2}into\s{1,64}[\w.\x60"[\]]{1,128}\s{0,64}(?:\(|values\b|set\b|select\b)`,
  String.raw`update\s{1,64}${TABLE}set\s{1,64}[\w.\x60"[\]]{1,128}\s?=`,
  String.raw`delete\s{1,64}from\s{1,64}${TABLE}(?:where|using)\b`
].join('|')})`, 'i')
const READ = new RegExp(String.raw`\sfrom\s{1,64}${TABLE}(?:where|(?:inner |left |right )?join)\b`, 'i')

/**
 * A statement inside any text. It takes more than a first word, since a sentence can begin with "Delete from". In a
 * text that has been cut, the words that would tell may be lost, so a "select" is enough.
 */
export function embeddedStatement (text: string, isCut = false): Statement | undefined {
  const select = text.search(/\bselect\s/i)
  const isQuery = select !== -1 && (isCut || READ.test(text))
  const starts = [text.search(WRITE), isQuery ? select : -1].filter(start => start !== -1)
  if (starts.length === 0) return undefined
  const rest = text.slice(Math.min(...starts))
  if (isCut) return { text: rest, dialect: 'unknown' }
  const { text: statement = '' } = statementBeforeReason(rest, 'unknown') ?? {}
  // The dash may be a minus, with more values behind it.
  const isFollowedByReason = statement !== '' && !rest.slice(statement.length).includes('=')
  return { text: isFollowedByReason ? statement : rest, dialect: 'unknown' }
}

const SELECT_WITHOUT_FILTER = /\bselect\s{1,64}(?:\*|[\w.`"]{1,128}(?:,\s?[\w.`"]{1,128}){0,64})\s{1,64}from\s{1,64}[\w.`"]{1,128}(?:$|;| - |\s{1,64}(?:limit|order)\s)/i

/** Whether a text holds a statement, even one that has no place for a value. */
export function holdsStatement (text: unknown): boolean {
  if (typeof text !== 'string') return false
  const start = searchedPartOf(text)
  return SELECT_WITHOUT_FILTER.test(start) || embeddedStatement(start) !== undefined
}
