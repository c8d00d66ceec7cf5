import { readFileSync } from 'node:fs'
import { join } from 'node:path'

export const root = join(import.meta.dirname, '../..')
export const read = page => readFileSync(join(root, page), 'utf8')

/** The code blocks of a page that are in one of the languages, with the line that each starts on and the word after its language. */
export function samplesOf (page, ...languages) {
  const text = read(page)
  return [...text.matchAll(/^```(\w*) ?(\w*)\n([^]*?)^```$/gm)]
    .filter(([, language]) => languages.includes(language))
    .map(({ 2: group, 3: code, index }) => ({ code, group, line: text.slice(0, index).split('\n').length }))
}
