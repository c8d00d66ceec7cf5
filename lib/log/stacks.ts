// A stack starts with the message, which is masked and cut apart from the frames, so that those stay.
import { MAX_SEARCHED_LENGTH, searchedPartOf } from '../util/text.js'
import { maskFrames, maskText } from './masking.js'
import type { Secrets } from './secrets.js'

export const MAX_MESSAGE_LENGTH = 8192

const FRAME = '\n    at '
/** The message is looked for by this many of its first characters. */
const PROBE_LENGTH = 256

/** `maskedMessage` is what has become of `message`. With `hasFrames: false`, only the heading is kept. */
export function maskStack (
  stack: string, message: string, maskedMessage: string, secrets: Secrets, hasFrames: boolean
): string {
  const start = searchedPartOf(stack).indexOf(message.slice(0, PROBE_LENGTH))
  const end = start + message.length
  const hasMessage = start !== -1 && stack.slice(start, end) === message
  // The stack has an earlier message if the error was reworded, and that message could hold a line like a frame.
  const firstFrame = hasMessage ? stack.indexOf(FRAME, end) : findLastFrames(stack)
  const headingEnd = firstFrame === -1 ? stack.length : firstFrame

  const name = hasMessage && headingEnd === end ? stack.slice(0, start) : ''
  const heading = /^[\w [\]]+: $/.test(name)
    ? secrets.removeFrom(name) + maskedMessage
    : maskText(stack.slice(0, headingEnd), secrets, MAX_MESSAGE_LENGTH)
  if (!hasFrames) return heading
  const frames = stack.slice(headingEnd)
  const maskedFrames = maskFrames(frames, secrets)
  // A joined text would be copied once more when it is written.
  return maskedFrames === frames && heading === stack.slice(0, headingEnd) ? stack : heading + maskedFrames
}

/** Where the frames at the end of a stack begin. */
function findLastFrames (stack: string): number {
  // The first of these lines may be only the end of one.
  const [, ...lines] = stack.slice(-MAX_SEARCHED_LENGTH).split('\n')
  const frames = lines.slice(lines.findLastIndex(line => !/^ {4}at .*(:\d+|\))$/.test(line)) + 1)
  return frames.reduce((start, frame) => start - frame.length - 1, stack.length)
}
