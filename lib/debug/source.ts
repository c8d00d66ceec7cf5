import { readFileSync, statSync } from 'node:fs'
import type { StackFrame } from './stack.js'
import { maskSecretStrings } from './secrets-in-source.js'

/** The lines around a frame, masked. */
export interface Excerpt {
  /** The number of the first of `lines`. */
  start: number
  lines: string[]
  /** The frame's own line. */
  marked: string
  /** Where in that line the frame points, unless masking has moved that place. */
  offset: number | undefined
  /** The code that leads up to `lines`. It is never shown, but says whether they start in a comment or a string. */
  lead: string
}

export type Mask = (text: string, limit?: number) => string

const CODE_FILE = /\.([cm]?[jt]s|[jt]sx)$/
const MAX_FILE_SIZE = 1_048_576
/** A frame in a longer line is in minified code, which tells a reader nothing. */
const MAX_LINE_LENGTH = 400
const LINES_AROUND = 5
const MAX_LEAD_LINES = 200

/** Reads the source for one failure, and each file once. */
export class SourceReader {
  readonly #files = new Map<string, string[]>()
  readonly #mask: Mask

  constructor (mask: Mask) {
    this.#mask = mask
  }

  excerptOf ({ path, line, column }: StackFrame): Excerpt | undefined {
    if (path === undefined) return undefined
    const all = this.#files.get(path) ?? linesOf(path)
    this.#files.set(path, all)
    const original = all[line - 1]
    if (original === undefined || original.length > MAX_LINE_LENGTH) return undefined

    const first = Math.max(0, line - 1 - LINES_AROUND)
    const marked = this.#masked(original)
    return {
      start: first + 1,
      lines: all.slice(first, line + LINES_AROUND).map(text => this.#masked(text)),
      marked,
      offset: marked.startsWith(original.slice(0, column - 1)) ? column - 1 : undefined,
      lead: leadOf(all.slice(Math.max(0, first - MAX_LEAD_LINES), first + 1))
    }
  }

  #masked (line: string): string {
    return line.length > MAX_LINE_LENGTH ? '…' : this.#mask(maskSecretStrings(line))
  }
}

/** A file that is missing, huge or no code has no lines. */
function linesOf (path: string): string[] {
  if (!CODE_FILE.test(path)) return []
  try {
    const stats = statSync(path)
    if (!stats.isFile() || stats.size > MAX_FILE_SIZE) return []
    // These are the line ends that the engine counts.
    return readFileSync(path, 'utf8').trimEnd().split(/\r\n|[\n\r\u2028\u2029]/)
  } catch {
    return []
  }
}

/** Takes the lines up to the excerpt's first. A line that isn't indented most likely starts a statement. */
function leadOf (lines: string[]): string {
  const start = Math.max(0, lines.findLastIndex(line => /^[a-z/]/.test(line)))
  return lines.slice(start, -1).map(line => `${line.slice(0, MAX_LINE_LENGTH)}\n`).join('')
}
