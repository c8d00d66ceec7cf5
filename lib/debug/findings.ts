// What there is to tell a developer about one failure. The attribute, the page and the terminal each show it.
import { causesOf } from '../libraries/index.js'
import type { Failure } from '../pipeline/failure.js'
import { maskText } from '../pipeline/log/masking.js'
import type { Secrets } from '../pipeline/log/secrets.js'
import type { Explanation } from '../pipeline/why.js'
import { exceptionOf, messageOf } from '../util/thrown.js'
import { listOf } from '../util/values.js'
import type { Suggestion } from './closest-routes.js'
import { SourceReader, type Excerpt, type Mask } from './source.js'
import { readStack, type Stack, type StackFrame } from './stack.js'

export interface Frame extends StackFrame {
  excerpt?: Excerpt | undefined
}

/** The error that was thrown, or one of its causes. All its texts are masked. */
export interface Thrown {
  exception: string
  message: string
  /** The app's frames, or those that stand in for them. */
  frames: Frame[]
  /** The whole stack. */
  allFrames: Frame[]
}

export interface Findings extends Explanation {
  error: Thrown
  causes: Thrown[]
  /** Whether the request was turned away by a check, so that no line of the app's has failed. */
  isTurnedAway: boolean
  /** Only for an unknown URL or method. */
  routes?: Suggestion[] | undefined
}

const MAX_MESSAGE_LENGTH = 8192
const MAX_CAUSES = 8
const MAX_OWN_FRAMES = 15
const STAND_IN_FRAMES = 3
const CHECKS = ['access', 'router', 'validation']

export function gatherFindings ({ error }: Failure, explanation: Explanation, secrets: Secrets): Findings {
  const mask: Mask = (text, limit) => maskText(text, secrets, limit)
  const reader = new SourceReader(mask)
  const toThrown = (value: unknown, stack: Stack): Thrown => {
    const allFrames = stack.frames.map(frame => {
      return { ...frame, file: mask(frame.file), function: frame.function && mask(frame.function) }
    })
    return {
      exception: mask(exceptionOf(value)),
      message: mask(messageOf(value), MAX_MESSAGE_LENGTH),
      frames: chooseFrames(allFrames, stack).map(frame => ({ ...frame, excerpt: reader.excerptOf(frame) })),
      allFrames
    }
  }

  const stack = readStack(error)
  const isTurnedAway = CHECKS.includes(explanation.decidedBy) && stack.frames[0]?.isOwn !== true
  // The plugin has made such an error itself. Any frame of the app's in it is only a hook that ran earlier.
  if (isTurnedAway && stack.isKept) stack.frames = []
  return {
    ...explanation,
    error: toThrown(error, stack),
    causes: errorsBehind(error).map(cause => toThrown(cause, readStack(cause))),
    isTurnedAway
  }
}

function chooseFrames (frames: StackFrame[], { isKept }: Stack): StackFrame[] {
  const own = frames.filter(({ isOwn }) => isOwn)
  return own.length > 0 || isKept ? own.slice(0, MAX_OWN_FRAMES) : frames.slice(0, STAND_IN_FRAMES)
}

/** A refused connection to `localhost` is an `AggregateError` without a message, so its errors count as causes. */
function errorsBehind (error: unknown): unknown[] {
  const withMembers = (link: unknown) => [link, ...link instanceof AggregateError ? listOf(link.errors) : []]
  return [...new Set([error, ...causesOf(error)].flatMap(withMembers))].slice(1, 1 + MAX_CAUSES)
}

/** The attribute `debug`. */
export function toAttribute ({ decidedBy, why, error, causes, routes }: Findings): object {
  return {
    decidedBy,
    why,
    ...membersOf(error),
    causes: causes.map(membersOf),
    ...routes && { routes: routes.map(({ method, url }) => `${method} ${url}`) }
  }
}

function membersOf ({ exception, message, frames }: Thrown): object {
  return {
    exception,
    message,
    frames: frames.map(({ file, line, column, function: name, excerpt }) => {
      return { file, line, column, function: name, source: excerpt?.marked }
    })
  }
}
