import { isObject, listOf, textOf, type Members } from '../../util/values.js'

/** One complaint of a validator. */
export interface Issue {
  /** The way to the offending member. */
  segments: string[]
  keyword: string | undefined
  message: string
  params: Members
  allowedValues?: readonly unknown[] | undefined
  /** For a union, what each of its branches has to complain of. */
  branches?: Issue[][] | undefined
  /** Set for a union that the app has given a message. */
  hasOwnWords?: boolean
  /** Where in its JSON Schema the rule stands. */
  schemaPath?: string | undefined
}

/** Reads the complaints of one validator. */
export interface Reader {
  /** The complaints in an error that the library throws, if this is one. */
  complaintsOf?: (error: Members) => unknown
  /** The issues in one complaint, if it is this validator's. `schema` is the route's, where there is one. */
  read: (complaint: Members, schema: unknown, budget: Budget) => Issue[] | undefined
}

/** Far more than a response lists, since the branches of unions take up most of it. */
const MAX_STEPS = 4000
/** How many unions, one inside the other, are looked into. */
const MAX_NESTING = 8

/** Bounds the work on one validation failure, whose size the caller chooses. */
export class Budget {
  #steps = MAX_STEPS
  #nesting = 0

  /** Reads complaints until the budget is spent. Each costs a step, and each issue one for each segment. */
  readAll<Complaint> (complaints: readonly Complaint[], read: (complaint: Complaint) => Issue[]): Issue[] {
    const issues: Issue[] = []
    // One list leaves half of what there is to the lists after it, unless it is the outermost.
    const floor = this.#nesting === 0 ? 0 : this.#steps / 2
    for (const complaint of complaints) {
      if (this.#steps <= floor && issues.length > 0) break
      this.#steps--
      for (const issue of read(complaint)) {
        this.#steps -= issue.segments.length
        issues.push(issue)
      }
    }
    return issues
  }

  /** Looks into a union, unless the budget is spent. The union's own complaint then stands. */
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

/** The path of a Standard Schema issue, whose steps are keys or objects with a key. */
export function segmentsOfPath (path: unknown): string[] {
  return Array.from(listOf(path), step => String(isObject(step) ? step.key : step))
}

export function objectsIn (value: unknown): Members[] {
  return [...listOf(value).slice(0, MAX_STEPS)].filter(isObject)
}

export function startsWith (segments: readonly string[], start: readonly string[]): boolean {
  return start.every((segment, at) => segments[at] === segment)
}

export function under (start: readonly string[], issues: Issue[]): Issue[] {
  return issues.map(issue => ({
    ...issue,
    segments: [...start, ...issue.segments],
    branches: issue.branches?.map(branch => under(start, branch))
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
