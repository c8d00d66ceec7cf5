export const MAX_TEXT_LENGTH = 2048

/** Cuts a text to the limit, ellipsis included. */
export function clip (text: string, limit = MAX_TEXT_LENGTH): string {
  if (text.length <= limit) return text
  // The cut must leave neither half of a surrogate pair nor half of a JSON Pointer's escape.
  return text.slice(0, limit - 1).replace(/[~\uD800-\uDBFF]$/, '') + '…'
}
