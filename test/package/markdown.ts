import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

export const root = join(import.meta.dirname, '../..')
export const read = page => readFileSync(join(root, page), 'utf8')
export const pages = ['README.md', 'SECURITY.md', ...readdirSync(join(root, 'docs')).filter(name => name.endsWith('.md')).map(name => `docs/${name}`)]

/** The code blocks of a page that are in one of the languages, with the line that each starts on and the word after its language. */
export function samplesOf (page, ...languages) {
  const text = read(page)
  return [...text.matchAll(/^```(\w*) ?(\S*)\n([^]*?)^```$/gm)]
    .filter(([, language]) => languages.includes(language))
    .map(({ 1: language, 2: group, 3: code, index }) => ({ language, code, group, line: text.slice(0, index).split('\n').length }))
}
