// Mistakes that give a defined error another message than its author meant. The error is sent all the same.
import { fillTemplate } from '../util/text.js'
import { isObject, membersOf, type Members } from '../util/values.js'

type Code = string | number

const emitted = new Set<string>()

/** There is no logger here, since an error is defined outside any app. A browser has no `process`, and stays silent. */
function warn (code: Code, problem: string): void {
  const message = `the error ${code} ${problem}`
  if (emitted.has(message)) return
  emitted.add(message)
  const { process } = globalThis as { process?: Partial<NodeJS.Process> }
  process?.emitWarning?.(message, { type: 'FastifyErrorDispatchWarning', code: 'FST_ERROR_DISPATCH_DEFINED_ERROR' })
}

/** Warns of each `{name}` in the message that stays as it is when the message is filled from the data. */
export function warnOfUnfilledNames (code: Code, message: string, data: unknown): void {
  for (const placeholder of message.match(/\{\w+\}/g) ?? []) {
    if (fillTemplate(placeholder, data) !== placeholder) continue
    warn(code, `has ${placeholder} in its message, but no text, number or list of that name in its data`)
  }
}

/** Where the schema lists the members of the data, a wrong name shows before the error is ever thrown. */
export function warnOfUndeclaredNames (code: Code, message: string, schema: Members): void {
  const { properties, additionalProperties, allOf, anyOf, oneOf } = schema
  const mayHaveOthers = [additionalProperties, allOf, anyOf, oneOf].some(Boolean)
  if (!isObject(properties) || mayHaveOthers) return
  warnOfUnfilledNames(code, message, Object.fromEntries(Object.keys(properties).map(name => [name, ''])))
}

/** Most classes of errors take a message, but a defined error always has that of its definition. */
export function warnOfIgnoredWords (code: Code, argument: unknown): void {
  if (typeof argument !== 'string' && membersOf(argument).message === undefined) return
  warn(code, 'was given a message, which is ignored. Put a {name} in the message of its definition, and pass data')
}
