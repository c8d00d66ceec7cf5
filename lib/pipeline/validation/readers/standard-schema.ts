import { textOf } from '../../../util/values.js'
import { messageOf, segmentsOfPath, type Reader } from '../issue.js'

/** All that the specification promises of an issue is a message and a path. */
export const standardSchema: Reader = {
  // The error class of @standard-schema/utils
  complaintsOf: error => error.name === 'SchemaError' ? error.issues : undefined,
  read: complaint => [{
    segments: segmentsOfPath(complaint.path),
    keyword: textOf(complaint.code) ?? textOf(complaint.type) ?? 'invalid',
    message: messageOf(complaint),
    params: {}
  }]
}
