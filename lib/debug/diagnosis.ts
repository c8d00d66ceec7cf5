// What there is to tell a developer about one failure. The attribute, the page and the terminal each show it.
import type { Inspection } from '../libraries/index.js'
import { maskText, type Explanation, type Secrets } from '../log/index.js'
import type { Failure } from '../model/failure.js'
import { classNameOf, messageOf } from '../util/thrown.js'
import { listOf } from '../util/values.js'
import type { Suggestion } from './closest-routes.js'
import { SourceReader, type Excerpt, type Mask } from './source.js'
import { readStack, type Stack, type StackFrame } from './stack.js'

export interface Frame extends StackFrame {
  excerpt?: Excerpt | undefined
}

/** The error that was thrown, or one of its causes. All its texts are masked. */
export interface ShownError {
  exception: string
  message: string
  /** The app's frames, or those that stand in for them. */
  frames: Frame[]
  /** The whole stack. */
  allFrames: Frame[]
}

export interface Diagnosis extends Explanation {
  error: ShownError
  causes: ShownError[]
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

export function diagnose ({ error, thrown }: Failure, explanation: Explanation, secrets: Secrets): Diagnosis {
  const mask: Mask = (text, limit) => maskText(text, secrets, limit)
  const reader = new SourceReader(mask)
  const toShown = (value: unknown, stack: Stack): ShownError => {
    const allFrames = stack.frames.map(frame => {
      return { ...frame, file: mask(frame.file), function: frame.function && mask(frame.function) }
    })
    return {
      exception: mask(classNameOf(value)),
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
    error: toShown(error, stack),
    causes: errorsBehind(thrown).map(cause => toShown(cause, readStack(cause))),
    isTurnedAway
  }
}

function chooseFrames (frames: StackFrame[], { isKept }: Stack): StackFrame[] {
  const own = frames.filter(({ isOwn }) => isOwn)
  return own.length > 0 || isKept ? own.slice(0, MAX_OWN_FRAMES) : frames.slice(0, STAND_IN_FRAMES)
}

/** A refused connection to `localhost` is an `AggregateError` without a message, so its errors count as causes. */
function errorsBehind ({ chain }: Inspection): unknown[] {
  const withMembers = (link: unknown) => [link, ...link instanceof AggregateError ? listOf(link.errors) : []]
  return [...new Set(chain.flatMap(({ value }) => withMembers(value)))].slice(1, 1 + MAX_CAUSES)
}

/** The attribute `debug`. */
export function toAttribute ({ decidedBy, why, error, causes, routes }: Diagnosis): object {
  return {
    decidedBy,
    why,
    ...membersOf(error),
    causes: causes.map(membersOf),
    ...routes && { routes: routes.map(({ method, url }) => `${method} ${url}`) }
  }
}

function membersOf ({ exception, message, frames }: ShownError): object {
  return {
    exception,
    message,
    frames: frames.map(({ file, line, column, function: name, excerpt }) => {
      return { file, line, column, function: name, source: excerpt?.marked }
    })
  }
}
