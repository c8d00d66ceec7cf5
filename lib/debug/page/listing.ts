// An excerpt of source as HTML, with its syntax coloured and the frame's place marked.
import jsTokens from 'js-tokens'
import type { Excerpt } from '../source.js'
import { markup, type Content, type Markup } from './markup.js'

const KEYWORDS = new Set((
  'as async await break case catch class const continue default delete do else enum export extends finally for ' +
  'from function if implements import in instanceof interface let new of private protected public readonly return ' +
  'satisfies static super switch this throw try typeof var void while yield'
).split(' '))
const CONSTANTS = new Set(['true', 'false', 'null', 'undefined'])

interface Token {
  type: string
  value: string
}

/** A token, or as much of it as is on one line. */
interface Piece {
  text: string
  colour: string | undefined
}

export function listingOf (excerpt: Excerpt, markedLine: number): Markup {
  const { start, lines, lead, offset } = excerpt
  const margin = Math.min(...lines.map(line => line.search(/\S/)).filter(at => at !== -1))
  const rows = piecesByLine(lead + lines.join('\n')).slice(-lines.length).map((pieces, index) => {
    const number = start + index
    return number === markedLine
      ? markup`<mark class="line" data-line="${number}"><span>${rowOf(pieces, margin, offset)}\n</span></mark>`
      : markup`<span class="line" data-line="${number}"><span>${rowOf(pieces, margin)}\n</span></span>`
  })
  return markup`<pre class="listing"><code>${rows}</code></pre>`
}

/** Leaves out the indentation that all lines have, and underlines the token at `offset`. */
function rowOf (pieces: Piece[], margin: number, offset = -1): Content {
  let end = 0
  return pieces.map(({ text, colour }) => {
    const start = end
    end += text.length
    const shown = text.slice(Math.max(0, margin - start))
    const coloured = colour === undefined ? shown : markup`<span class="${colour}">${shown}</span>`
    return start <= offset && offset < end ? markup`<u>${coloured}</u>` : coloured
  })
}

function piecesByLine (code: string): Piece[][] {
  const tokens: Token[] = [...jsTokens(code)]
  let line: Piece[] = []
  const lines = [line]
  for (const [at, token] of tokens.entries()) {
    const colour = colourOf(token, tokens[at - 1], tokens[at + 1])
    for (const [index, text] of token.value.split('\n').entries()) {
      if (index > 0) lines.push(line = [])
      line.push({ text, colour })
    }
  }
  return lines
}

function colourOf ({ type, value }: Token, before: Token | undefined, after: Token | undefined): string | undefined {
  if (type.endsWith('Comment')) return 'comment'
  if (/String|Template|RegularExpression/.test(type)) return 'string'
  if (type === 'NumericLiteral' || CONSTANTS.has(value)) return 'constant'
  if (type !== 'IdentifierName') return undefined
  if (KEYWORDS.has(value) && before?.value !== '.') return 'keyword'
  return after?.value === '(' ? 'call' : undefined
}
