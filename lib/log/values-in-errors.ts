// Reads the app's values out of a library's error: from its members, its statements and its sentences.
import { scan, SQL_WORDINGS, type Inspection, type Library, type Statement, type Wording } from '../libraries/index.js'
import { isTooLongToSearch, MASK, searchedPartOf } from '../util/text.js'
import { isObject, type Members } from '../util/values.js'

const MAX_VALUES_IN_TEXT = 200
/** How many members are visited to find the values of one error. */
const MAX_VISITS = 2000
/** How much of the end of a long message may be the driver's reason. */
const MAX_REASON_LENGTH = 1024
/** A shorter text says too little to be looked for in other texts. */
const MIN_PASSAGE_LENGTH = 8

/** The members in which drivers explain themselves. */
const SENTENCES = ['message', 'sqlMessage', 'originalMessage', 'detail', 'where']

/** A statement or a part of a sentence, with its masked form. */
export interface Passage {
  readonly text: string
  readonly masked: string
  /** Set if the passage goes on beyond a cut, so that whatever follows it in another text may belong to it. */
  readonly isOpen: boolean
}

export interface ValuesFound {
  readonly values: string[]
  readonly passages: Passage[]
  /** The words that stand for tables, columns and constraints. */
  readonly structure: string[]
  /** The end of a long message, where that is known to be the driver's reason. */
  reason?: string | undefined
}

export function readValues (thrown: Inspection, library: Library | undefined): ValuesFound {
  const { members } = thrown
  // An entry's patterns only ever see the start of a text.
  const error = new Proxy<Members>({}, { get: (_, name) => startOf(members[name]) })
  const structure = [error.code, error.table, error.constraint].map(String)
  const found: ValuesFound = { values: valuesInMembers(thrown, library), passages: [], structure }
  const wordingsOf = (name: string) => library?.wordings?.(error, name) ?? []
  const { message } = error
  let statements = library?.statements?.(error) ?? []

  for (const name of SENTENCES) {
    const sentence = error[name]
    if (typeof sentence !== 'string') continue
    if (!isTooLongToSearch(sentence)) {
      readSentence(sentence, wordingsOf(name), statements, found)
      continue
    }
    // The words that show a sentence to be a driver's may lie beyond the cut, so any driver's wording counts.
    const opening = readCutSentence(sentence, [...wordingsOf(name), ...SQL_WORDINGS], found)
    statements = statements.map(each => each.text === sentence ? { ...each, text: sentence.slice(0, opening) } : each)
  }
  for (const statement of statements) readStatement(statement, message, found)

  if (isTooLongToSearch(message)) {
    found.reason = library?.reason?.(String(members.message).slice(-MAX_REASON_LENGTH), error)
    if (found.reason !== undefined) readSentence(found.reason, wordingsOf('message'), [], found)
  }
  const masked = library?.messageWithoutBody?.(error)
  if (masked !== undefined && typeof message === 'string' && message.length >= MIN_PASSAGE_LENGTH) {
    found.passages.push({ text: message, masked, isOpen: isTooLongToSearch(message) })
  }
  return found
}

function startOf (value: unknown): unknown {
  return typeof value === 'string' ? searchedPartOf(value) : value
}

function readStatement (statement: Statement, message: unknown, found: ValuesFound): void {
  const { text } = statement
  const { masked, values } = scan(statement)
  const endsCutMessage = typeof message === 'string' && isTooLongToSearch(message) && message.endsWith(text)
  const isOpen = isTooLongToSearch(text) || endsCutMessage
  if (text !== '' && (masked !== text || isOpen)) found.passages.push({ text, masked, isOpen })
  found.structure.push(masked)
  found.values.push(...values.slice(0, MAX_VALUES_IN_TEXT))
  const last = values.at(-1) ?? ''
  const isCutInValue = isOpen && text.slice(0, -1).endsWith(last.slice(-MIN_PASSAGE_LENGTH))
  if (isCutInValue && last.length >= MIN_PASSAGE_LENGTH) found.passages.push({ text: last, masked: MASK, isOpen })
}

function readSentence (whole: string, wordings: readonly Wording[], statements: Statement[], found: ValuesFound): void {
  const sentence = whole.slice(statements.find(({ text }) => whole.startsWith(text))?.text.length)
  for (const [start, value, end] of wordings.flatMap(wording => quotedIn(sentence, wording))) {
    found.passages.push({ text: start + value + end, masked: start + MASK + end, isOpen: false })
    // MySQL quotes a part of the statement, of which only the literals are secret.
    if (statements.some(({ text }) => text.includes(value))) continue
    found.values.push(value, ...value.split(', ', MAX_VALUES_IN_TEXT))
  }
}

/** The end of a value may lie beyond the cut, so all is masked from the first wording on. Gives where that is. */
function readCutSentence (sentence: string, wordings: readonly Wording[], found: ValuesFound): number {
  const quotations = wordings.flatMap(([start]) => quotedIn(sentence, [start]))
  const [first] = quotations.sort((one, other) => other[1].length - one[1].length)
  if (first === undefined) return sentence.length
  const [start, value] = first
  found.passages.push({ text: start + value, masked: start + MASK, isOpen: true })
  if (value.length >= MIN_PASSAGE_LENGTH) found.passages.push({ text: value, masked: MASK, isOpen: true })
  return sentence.length - value.length - start.length
}

type Quotation = [start: string, value: string, end: string]

/** A quoted value, with the words that lead up to it and the character that closes it. */
function quotedIn (sentence: string, [startPattern, endPattern]: Wording): Quotation[] {
  const start = startPattern.exec(sentence)
  if (start === null) return []
  const rest = sentence.slice(start.index + start[0].length)
  const end = endPattern && [...rest.matchAll(endPattern)].at(-1)
  const value = rest.slice(0, end?.index)
  return value === '' ? [] : [[start[0], value, end?.[0].charAt(0) ?? '']]
}

/** All texts and numbers under the members that the entry names as values, however deep those are. */
function valuesInMembers (thrown: Inspection, library: Library | undefined): string[] {
  const names = library?.values
  if (names === undefined) return []
  const error = thrown.members
  const found: string[] = []
  let visits = MAX_VISITS
  // Drivers hide some of their members from `Object.keys`.
  const pending = Object.getOwnPropertyNames(error).map(name => [error[name], names.includes(name)] as const)
  for (const [value, isValue] of pending) {
    if (isValue && value instanceof Date) found.push(String(value), String(value.toJSON()))
    else if (isValue && ['string', 'number', 'bigint'].includes(typeof value)) found.push(searchedPartOf(String(value)))
    if (!isObject(value) || ArrayBuffer.isView(value) || typeof value.on === 'function') continue
    // An error further in goes by its own entry: PostgreSQL's `where` is not the filter that Sequelize calls so.
    const inner = !isValue && value instanceof Error ? thrown.related(value).library : undefined
    if (inner !== library && inner?.values !== undefined) continue
    for (const name of Object.keys(Array.isArray(value) ? value.slice(0, Math.max(0, visits)) : value)) {
      if (--visits < 0) break
      const isInternal = /^(\$_|_(?!id$|value$))/.test(name)
      if (!isInternal) pending.push([value[name], isValue || names.includes(name)])
    }
  }
  return found
}
