import type { CustomFormat } from '../../../types/options.js'
import { synchronous } from '../../util/values.js'
import type { Format } from '../format.js'

export function customFormat (format: CustomFormat): Format {
  const contentType = format.mediaType
  return {
    name: 'custom',
    mediaType: contentType.replace(/\s*;.*/, '').toLowerCase(),
    // Text is written as UTF-8, which clients don't assume for `text/*`.
    contentType: /^text\/(?!.*charset=)/i.test(contentType) ? `${contentType}; charset=utf-8` : contentType,
    render (attributes, { request }) {
      const result = synchronous(format.render({ ...attributes }, request), 'render')
      if (result instanceof Uint8Array) return Buffer.from(result)
      return typeof result === 'string' ? result : JSON.stringify(result)
    }
  }
}
