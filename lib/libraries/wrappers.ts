// Finds the errors that a wrapper keeps in a member of its own choosing, and not in `cause`.
import { isObject, listOf, type Members } from '../util/values.js'

const MAX_DEPTH = 3
const MAX_MEMBERS = 32

/** The names under which an error keeps the one that it stands for. */
const UNDERLYING = /^_?(cause|orig|original|native|driver|inner|underlying|wrapped|parent|db|database|sql)_?(err|error|exception)?$/i
/** These say as much only on the error itself. Further in, they may be the outcome of any other step. */
const UNDERLYING_AT_TOP = /^(err|error|reason)$/
/** The names under which an error keeps others that went before it, whatever its message quotes. */
const EARLIER = /prev|prior|earlier|attempt|retr[yi]|tries|last|history|suppress/i

/**
 * The errors that this one shows itself to stand for: it names them as the underlying error, or repeats their message.
 * Any other error in its members is merely kept nearby. No getter is run.
 */
export function errorsWrappedIn (wrapper: Error, holder: object = wrapper, depth = 0): Error[] {
  return Object.keys(holder).slice(0, MAX_MEMBERS).flatMap(name => {
    const value: unknown = Reflect.getOwnPropertyDescriptor(holder, name)?.value
    if (!isObject(value) || EARLIER.test(name)) return []
    if (!(value instanceof Error)) {
      const isRecord = Reflect.getPrototypeOf(value) === Object.prototype
      return isRecord && depth + 1 < MAX_DEPTH ? errorsWrappedIn(wrapper, value, depth + 1) : []
    }
    const isNamed = UNDERLYING.test(name) || (depth === 0 && UNDERLYING_AT_TOP.test(name))
    return isNamed || quotes(wrapper, value) ? [value] : []
  })
}

/** The errors of a batch, which the wrapper stands for all together. */
export function errorsGatheredIn (wrapper: Error & Members): unknown[] {
  const errors = listOf(wrapper.errors).slice(0, MAX_MEMBERS)
  return wrapper.name === 'AggregateError' || quotes(wrapper, errors[0]) ? errors : []
}

function quotes (wrapper: Error, inner: unknown): boolean {
  return inner instanceof Error && inner.message !== '' && String(wrapper.message).includes(inner.message)
}
