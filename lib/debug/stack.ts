// Reads the frames of a stack. Node has already applied the source maps that it has.
import { isAbsolute, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import StackUtils from 'stack-utils'
import { isError, messageOf } from '../util/thrown.js'
import { isObject, textOf } from '../util/values.js'
import { keptStackOf } from './kept-stacks.js'

export interface StackFrame {
  /** Relative to the working directory. Node's own files keep their names, such as `node:fs`. */
  file: string
  line: number
  column: number
  function: string | undefined
  /** Whether the code is the app's, as opposed to Node's or a dependency's. */
  isOwn: boolean
  /** The absolute path. It is only given where the frame is surely the engine's, and no part of a message. */
  path: string | undefined
}

export interface Stack {
  frames: StackFrame[]
  /** Whether the frames come from kept-stacks.ts, because the error itself has none. */
  isKept: boolean
}

const MAX_FRAMES = 50
const MAX_LINE_LENGTH = 1024
const FRAME_START = '    at '

// The parser shortens the paths that are under `cwd`, and no path is under this one.
const parser = new StackUtils({ cwd: '\0' })

export function readStack (error: unknown): Stack {
  if (!isObject(error)) return { frames: [], isKept: false }
  const kept = keptStackOf(error)
  const stack = kept ?? textOf(error.stack) ?? ''
  const real = kept === undefined ? textAfterHeading(error, stack) : stack.slice(stack.indexOf('\n') + 1)
  const lines = real === undefined ? lastFrameLines(stack.replace(messageOf(error), '')) : firstFrameLines(real)
  const frames = lines.slice(0, MAX_FRAMES).flatMap(line => frameOf(line, real !== undefined) ?? [])
  return { frames, isKept: kept !== undefined }
}

/**
 * A stack is a heading, made of the error's name and message, and then the frames. A message can hold lines that
 * look like frames, so the real ones are only known if the heading is exactly what the error says it is. It isn't
 * if the error was reworded after its stack had been read, or if the "error" is data that came from elsewhere.
 */
function textAfterHeading (error: unknown, stack: string): string | undefined {
  if (!isError(error) || String(error.name).includes('\n')) return undefined
  const afterName = stack.replace(/^[^:\n]*/, '')
  // An error that got its message after its stack had been made has a heading without one.
  const ending = [`: ${messageOf(error)}\n`, '\n'].find(each => afterName.startsWith(each))
  return ending && afterName.slice(ending.length)
}

/** Some libraries append the message and stack of a cause, so the frames end at the first line that is none. */
function firstFrameLines (text: string): string[] {
  const lines = text.split('\n', MAX_FRAMES)
  const end = lines.findIndex(line => !line.startsWith(FRAME_START))
  return end === -1 ? lines : lines.slice(0, end)
}

function lastFrameLines (stack: string): string[] {
  const lines = stack.slice(-MAX_FRAMES * MAX_LINE_LENGTH).split('\n')
  return lines.slice(lines.findLastIndex(line => !line.startsWith(FRAME_START)) + 1)
}

function frameOf (text: string, isReal: boolean): StackFrame | undefined {
  const { name, location, line, column } = parse(text)
  if (location === undefined || line === undefined || column === undefined) return undefined
  const frame = { line, column, function: name }
  if (!isAbsolute(location)) return { ...frame, file: location, isOwn: false, path: undefined }

  const file = withSlashes(relative(process.cwd(), location))
  const isOwn = !file.split('/').includes('node_modules') && !isOfThisPackage(location)
  return { ...frame, file, isOwn, path: isReal ? location : undefined }
}

function parse (text: string): { name?: string, location?: string, line?: number, column?: number } {
  if (text.length > MAX_LINE_LENGTH) return {}
  const call = text.replace(/^\s*at (async )?/, '')
  // Without a function's name, the parser would take a bracket in the path for the end of one.
  const parsed = parser.parseLine(call.endsWith(')') ? call : `<anonymous> (${call})`)
  if (parsed?.file === undefined) return {}
  const name = parsed.function?.replace(/^Object\./, '')
  try {
    const location = parsed.file.startsWith('file:') ? fileURLToPath(parsed.file) : parsed.file
    return { name: name === '<anonymous>' ? undefined : name, location, line: parsed.line, column: parsed.column }
  } catch {
    // The URL names no file of this machine.
    return {}
  }
}

/**
 * A linked copy of this package is outside `node_modules`, and is a dependency all the same. Its folder is found
 * from this file's own frame. In an app's bundle there is no such folder, and nothing is left out.
 */
const PACKAGE_FOLDER = /^(.+\/)lib\/debug\/(stack\.ts|index\.js)$/.exec(withSlashes(ownLocation()))?.[1]

function ownLocation (): string {
  const [, frame] = String(new Error().stack).split('\n')
  return String(parse(String(frame)).location)
}

function isOfThisPackage (path: string): boolean {
  const isUnder = (start: string) => withSlashes(path).startsWith(PACKAGE_FOLDER + start)
  return PACKAGE_FOLDER !== undefined && (isUnder('lib/') || isUnder('index.'))
}

function withSlashes (path: string): string {
  return path.replaceAll(sep, '/')
}
