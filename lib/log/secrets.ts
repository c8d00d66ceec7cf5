// Finds the values that must not stand anywhere in one line, and removes them from its texts.
import { scan, type Inspection, type Library, type Wording } from '../libraries/index.js'
import { MASK } from '../util/text.js'
import { isObject, listOf, type Members } from '../util/values.js'

const MAX_VALUES = 200
/** How many members are visited to find the values of one line, and how many errors are looked at. */
const MAX_VISITS = 2000
const MAX_ERRORS = 50

/** A shorter value stands in too many texts by chance, so it only counts between quotes or brackets. */
const MIN_LENGTH = 4
/** The same goes for the words that drivers use themselves. */
const COMMON = /^(null|true|false|value|values|duplicate|unique|constraint|column|table|error|type|entry|invalid|node)$/i
/** A value of this length stands nowhere by chance. So its start is enough, where a driver has cut it short. */
const UNMISTAKABLE_LENGTH = 16

/** The members in which drivers explain themselves. */
const SENTENCES = ['message', 'sqlMessage', 'originalMessage', 'detail', 'where']

export class Secrets {
  readonly #values: Set<string>
  /** Statements and parts of sentences, each with its masked form. */
  readonly #passages = new Map<string, string>()
  readonly #thrown: Inspection
  readonly #learnt: Inspection[] = []
  #visits = MAX_VISITS

  constructor (thrown: Inspection, known: readonly string[]) {
    this.#thrown = thrown
    this.#values = new Set(known)
  }

  inspect (value: unknown): Inspection {
    return this.#thrown.related(value)
  }

  /** Takes note of the values in an error, and in the errors that it holds. Gives the entry by which it is logged. */
  learn (error: unknown): Library | undefined {
    if (!isObject(error)) return undefined
    const inspection = this.inspect(error)
    let library: Library | undefined
    try {
      library = inspection.libraryForLog
      if (this.#learnt.includes(inspection)) return library
      this.#learnt.push(inspection)
      if (library !== undefined) this.#read(error, library)
      for (const cause of inspection.causes) this.#learnOfInner(cause.value)
      for (const inner of listOf(error.errors).slice(0, MAX_ERRORS)) this.#learnOfInner(inner)
      for (const name of Object.keys(error).slice(0, MAX_ERRORS)) {
        const member = error[name]
        if (member instanceof Error) this.#learnOfInner(member)
      }
    } catch {
      // What can't be read here can't be logged either.
    }
    return library
  }

  #learnOfInner (error: unknown): void {
    if (this.#learnt.length < MAX_ERRORS) this.learn(error)
  }

  removeFrom (text: string): string {
    if (this.#values.size + this.#passages.size === 0) return text
    // A longer text goes first, since it may hold a shorter one.
    const longestFirst = (texts: Iterable<string>) => [...texts].sort((one, other) => other.length - one.length)
    const withoutPassages = longestFirst(this.#passages.keys()).reduce((rest, passage) => {
      return rest.replaceAll(passage, () => this.#passages.get(passage) as string)
    }, text)
    return longestFirst(this.#values).reduce(withoutValue, withoutPassages)
  }

  #read (error: Members, library: Library): void {
    const { statements, wordings } = library
    const found = this.#valuesIn(error, library)
    const structure = [error.code, error.table, error.constraint].map(String)
    const texts = statements?.(error) ?? []
    for (const statement of texts) {
      const { masked, values: literals } = scan(statement)
      if (masked !== statement.text) this.#passages.set(statement.text, masked)
      structure.push(masked)
      found.push(...literals.slice(0, MAX_VALUES))
    }
    for (const name of SENTENCES) {
      if (typeof error[name] !== 'string') continue
      const whole = error[name]
      const sentence = whole.slice(texts.find(({ text }) => whole.startsWith(text))?.text.length)
      for (const [start, value, end] of (wordings?.(error, name) ?? []).flatMap(each => quotedIn(sentence, each))) {
        this.#passages.set(start + value + end, start + MASK + end)
        // MySQL quotes a part of the statement, of which only the literals are secret.
        if (!texts.some(({ text }) => text.includes(value))) found.push(value, ...value.split(', ', MAX_VALUES))
      }
    }
    // A value that happens to be the name of a table or a column is no secret, and the line needs that name.
    const names = new Set(structure.join(' ').split(/\W+/))
    for (const value of found) {
      if (value === '' || names.has(value) || this.#values.size >= MAX_VALUES) continue
      this.#values.add(value).add(JSON.stringify(value).slice(1, -1))
    }
  }

  /** All texts and numbers under the members that the entry names as values, however deep those are. */
  #valuesIn (error: Members, library: Library): string[] {
    const names = library.values
    if (names === undefined) return []
    const found: string[] = []
    // Drivers hide some of their members from `Object.keys`.
    const pending = Object.getOwnPropertyNames(error).map(name => [error[name], names.includes(name)] as const)
    for (const [value, isValue] of pending) {
      if (isValue && value instanceof Date) found.push(String(value), String(value.toJSON()))
      else if (isValue && ['string', 'number', 'bigint'].includes(typeof value)) found.push(String(value))
      if (!isObject(value) || ArrayBuffer.isView(value) || typeof value.on === 'function') continue
      // An error further in goes by its own entry: PostgreSQL's `where` is not the filter that Sequelize calls so.
      if (!isValue && value instanceof Error && isReadByItself(this.inspect(value), library)) continue
      for (const name of Object.keys(value)) {
        if (--this.#visits < 0) break
        const isInternal = /^(\$_|_(?!id$|value$))/.test(name)
        if (!isInternal) pending.push([value[name], isValue || names.includes(name)])
      }
    }
    return found
  }
}

function isReadByItself ({ library }: Inspection, outer: Library): boolean {
  return library !== outer && library?.values !== undefined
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

function withoutValue (text: string, value: string): string {
  const start = value.slice(0, UNMISTAKABLE_LENGTH)
  let result = ''
  let done = 0
  for (let at = text.indexOf(start); at !== -1 && start !== ''; at = text.indexOf(start, Math.max(done, at + 1))) {
    let end = at + start.length
    while (end - at < value.length && text[end] === value[end - at]) end++
    if (!standsAlone(value, text[at - 1] ?? '', text[end] ?? '')) continue
    result += text.slice(done, at) + MASK
    done = end
  }
  return result + text.slice(done)
}

/** A value that is only part of a longer name stays, so that the value "email" leaves `users_email_key` readable. */
function standsAlone (value: string, before: string, after: string): boolean {
  if (value.length < MIN_LENGTH || COMMON.test(value)) return ['\'\'', '""', '``', '()'].includes(before + after)
  return value.length >= UNMISTAKABLE_LENGTH || !/\w/.test(before + after)
}
