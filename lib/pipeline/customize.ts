import type { ErrorAttributes, ErrorDispatchOptions } from '../../types/options.js'
import { isErrorStatus, reasonPhrase } from '../client/status.js'
import { isObject, synchronous } from '../util/values.js'
import type { DescribeContext, Description } from './describe.js'

type Customizer = NonNullable<ErrorDispatchOptions['attributes']>

/** Applies the `attributes` option. If that fails, the description stays as it was. */
export function customize (
  description: Description, error: unknown, customizer: Customizer, context: DescribeContext
): Description {
  const before = description.attributes
  try {
    const result: unknown = synchronous(customizer({ ...before }, { error, request: context.request }), 'attributes')
    if (!isObject(result) || Array.isArray(result)) throw new TypeError('attributes must return an object')

    const attributes = { ...result } as ErrorAttributes
    const { status = before.status } = result
    if (!isErrorStatus(status)) throw new RangeError('attributes must leave the status from 400 to 599')
    if (attributes.error === before.error) attributes.error = reasonPhrase(status)
    if (attributes.message === before.error) attributes.message = reasonPhrase(status)
    return { status, attributes, language: description.language }
  } catch (fault) {
    context.logSecondError('attributes', fault)
    return description
  }
}
