import { segmentsOf } from '../errors/field-errors.js'
import { isObject, listOf, textOf, type Members } from '../util/values.js'

/** One issue of a validator. */
export interface FieldErrorDraft {
  /** The way to the offending member. */
  segments: string[]
  keyword: string | undefined
  message: string
  params: Members
  allowedValues?: readonly unknown[] | undefined
  /** For a union, the drafts of each of its branches. */
  branches?: FieldErrorDraft[][] | undefined
  /** Set for a union that the app has given a message. */
  hasOwnWords?: boolean
  /** Where in its JSON Schema the rule stands. */
  schemaPath?: string | undefined
}

/** Reads the issues of one validator. */
export interface Reader {
  /** The issues in an error that the library throws, if this is one. */
  issuesOf?: (error: Members) => unknown
  /** The drafts in one issue, if it is this validator's. `schema` is the route's, where there is one. */
  read: (issue: Members, schema: unknown, budget: Budget) => FieldErrorDraft[] | undefined
}

/** Far more than a response lists, since the branches of unions take up most of it. */
const MAX_STEPS = 4000
/** How many unions, one inside the other, are looked into. */
const MAX_NESTING = 8

/** Bounds the work on one validation failure, whose size the caller chooses. */
export class Budget {
  #steps = MAX_STEPS
  #nesting = 0

  /** Reads issues until the budget is spent. Each costs a step, and each draft one for each segment. */
  readAll<Issue> (issues: readonly Issue[], read: (issue: Issue) => FieldErrorDraft[]): FieldErrorDraft[] {
    const drafts: FieldErrorDraft[] = []
    // One list leaves half of what there is to the lists after it, unless it is the outermost.
    const floor = this.#nesting === 0 ? 0 : this.#steps / 2
    for (const issue of issues) {
      if (this.#steps <= floor && drafts.length > 0) break
      this.#steps--
      for (const draft of read(issue)) {
        this.#steps -= draft.segments.length
        drafts.push(draft)
      }
    }
    return drafts
  }

  /** Looks into a union, unless the budget is spent. The union's own issue then stands. */
  inUnion<Result> (look: (nesting: number) => Result): Result | undefined {
    if (this.#steps <= 0 || this.#nesting >= MAX_NESTING) return undefined
    try {
      return look(++this.#nesting)
    } finally {
      this.#nesting--
    }
  }
}

export const NOT_ALLOWED = 'must be equal to one of the allowed values'

export function wordsOf ({ message }: Members): string {
  return textOf(message) ?? 'is not valid'
}

/** The path of a Standard Schema's issue, whose steps are keys or objects with a key. */
export function segmentsOfPath (path: unknown): string[] {
  if (typeof path === 'string') return segmentsOf(path)
  return Array.from(listOf(path), step => String(isObject(step) ? step.key : step))
}

export function objectsIn (value: unknown): Members[] {
  return [...listOf(value).slice(0, MAX_STEPS)].filter(isObject)
}

export function startsWith (segments: readonly string[], start: readonly string[]): boolean {
  return start.every((segment, at) => segments[at] === segment)
}

export function under (start: readonly string[], drafts: FieldErrorDraft[]): FieldErrorDraft[] {
  return drafts.map(draft => ({
    ...draft,
    segments: [...start, ...draft.segments],
    branches: draft.branches?.map(branch => under(start, branch))
  }))
}

const LITERAL = /"(?:[^"\\]|\\.)*"|-?\d+(?:\.\d+)?|\b(?:true|false|null)\b/g

/** The values in a text such as `("a" | 1)` or `"a", "b" or "c"`, if it holds nothing else. */
export function literalsIn (text: unknown): unknown[] | undefined {
  if (typeof text !== 'string' || !/^([\s(),|]|or)*$/.test(text.replace(LITERAL, ''))) return undefined
  return text.match(LITERAL)?.map((literal): unknown => {
    return literal.startsWith('"') ? literal.slice(1, -1) : JSON.parse(literal)
  })
}
