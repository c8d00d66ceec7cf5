// The errors that Node raises for a failed call to the operating system.
import { constants } from 'node:os'
import type { Members } from '../util/values.js'

/** What may be logged of such an error. On any other error, an `address` or a `path` may be a customer's. */
export const SYSTEM_FACTS = ['errno', 'syscall', 'address', 'port', 'hostname', 'path', 'dest']

/** A client may pass on the code of a system error, such as `ECONNREFUSED`, without the rest. */
export function isSystemError ({ syscall, code }: Members): boolean {
  return typeof syscall === 'string' || (typeof code === 'string' && Object.hasOwn(constants.errno, code))
}
