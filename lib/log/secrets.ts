// The values that must not stand anywhere in one line, and their removal from its texts.
import type { Inspection, Library } from '../libraries/index.js'
import { isTooLongToSearch, MASK } from '../util/text.js'
import { isObject, type Members } from '../util/values.js'
import { readValues, type Passage, type ValuesFound } from './values-in-errors.js'

const MAX_VALUES = 200
const MAX_ERRORS = 50

/** A shorter value stands in too many texts by chance, so it only counts between quotes or brackets. */
const MIN_LENGTH = 4
/** The same goes for the words that drivers use themselves. */
const COMMON = /^(null|true|false|value|values|duplicate|unique|constraint|column|table|error|type|entry|invalid|node)$/i
/** A value of this length stands nowhere by chance. So its start is enough, where a driver has cut it short. */
const UNMISTAKABLE_LENGTH = 16
/** A cut may leave less than that of a value. So this much is dropped before a cut, which allows for masks in it. */
const DOUBTFUL_LENGTH = 4 * UNMISTAKABLE_LENGTH

const longestFirst = (one: string, other: string) => other.length - one.length

export class Secrets {
  readonly #thrown: Inspection
  readonly #learnt: Inspection[] = []
  // Both have the longest first, since a text may hold a shorter one.
  #values: readonly string[]
  #passages: readonly Passage[] = []
  #reasons: readonly string[] = []
  #masked: Map<string, string> | undefined

  /** `known` are the secrets of the request. */
  constructor (thrown: Inspection, known: readonly string[]) {
    this.#thrown = thrown
    this.#values = known.length > 1 ? known.toSorted(longestFirst) : known
  }

  get isEmpty (): boolean {
    return this.#values.length + this.#passages.length === 0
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
      if (mayHoldValues(error, library)) this.#add(readValues(inspection, library))
      for (const cause of inspection.causes) this.#learnOfInner(cause.value)
      if (Array.isArray(error.errors)) for (const inner of error.errors.slice(0, MAX_ERRORS)) this.#learnOfInner(inner)
      for (const name of Object.keys(error).slice(0, MAX_ERRORS)) {
        const member = error[name]
        if (member instanceof Error) this.#learnOfInner(member)
      }
    } catch {
      // What can't be read here can't be logged either.
    }
    return library
  }

  removeFrom (text: string): string {
    return this.isEmpty ? text : this.#values.reduce(withoutValue, this.#passages.reduce(withoutPassage, text))
  }

  /** The same for the start of a longer text, which may end in the middle of a passage or a value. */
  removeFromStart (start: string): string {
    if (this.isEmpty) return start
    let isEndInDoubt = true
    const withoutPassages = this.#passages.reduce((text, passage) => {
      const at = findCutPassage(text, passage)
      if (at === -1) return withoutPassage(text, passage)
      isEndInDoubt = false
      return withoutPassage(text.slice(0, at), passage) + passage.masked
    }, start)
    const masked = this.#values.reduce(withoutValue, withoutPassages)
    return isEndInDoubt && !masked.endsWith(MASK) ? masked.slice(0, -DOUBTFUL_LENGTH) : masked
  }

  /** A driver's reason, if a long text ends with it. */
  reasonAtEndOf (text: string): string | undefined {
    return this.#reasons.find(reason => text.endsWith(reason))
  }

  /** A long message stands in a line several times, and is masked for the first of them. */
  maskOnce (text: string, mask: (text: string, secrets: Secrets) => string): string {
    const masked = this.#masked?.get(text) ?? mask(text, this)
    ;(this.#masked ??= new Map()).set(text, masked)
    return masked
  }

  #learnOfInner (error: unknown): void {
    if (this.#learnt.length < MAX_ERRORS) this.learn(error)
  }

  #add ({ values, passages, structure, reason }: ValuesFound): void {
    if (reason !== undefined) this.#reasons = [...this.#reasons, reason]
    if (values.length + passages.length === 0) return
    // A value that happens to be the name of a table or a column is no secret, and the line needs that name.
    const names = new Set(structure.join(' ').split(/\W+/))
    const all = new Set(this.#values)
    for (const value of values) {
      if (value !== '' && !names.has(value) && all.size < MAX_VALUES) {
        all.add(value).add(JSON.stringify(value).slice(1, -1))
      }
    }
    this.#values = [...all].sort(longestFirst)
    const byText = new Map([...this.#passages, ...passages].map(passage => [passage.text, passage]))
    this.#passages = [...byText.values()].sort((one, other) => longestFirst(one.text, other.text))
    this.#masked = undefined
  }
}

function mayHoldValues ({ message, detail }: Members, library: Library | undefined): boolean {
  if ((library?.values ?? library?.wordings ?? library?.statements ?? library?.messageWithoutBody) !== undefined) {
    return true
  }
  return isTooLongToSearch(message) || isTooLongToSearch(detail)
}

function withoutPassage (text: string, passage: Passage): string {
  if (!passage.isOpen) return text.replaceAll(passage.text, () => passage.masked)
  const at = text.indexOf(passage.text)
  return at === -1 ? text : text.slice(0, at) + passage.masked
}

/** Where the start of a passage stands without its end, or -1. */
function findCutPassage (text: string, passage: Passage): number {
  const lastWhole = text.lastIndexOf(passage.text)
  const from = lastWhole === -1 || passage.isOpen ? 0 : lastWhole + passage.text.length
  return text.indexOf(passage.text.slice(0, 2 * UNMISTAKABLE_LENGTH), from)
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
