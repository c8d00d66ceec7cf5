import type { Format } from '../format.js'

export const envelope: Format = {
  name: 'envelope',
  mediaType: 'application/json',
  contentType: 'application/json; charset=utf-8',
  render: attributes => JSON.stringify(attributes)
}
