// Finds where a text stops being JSON, and why. The errors of `JSON.parse` quote the text, often have no
// position, and are worded differently in each version of Node.
export interface Mistake {
  cause: string
  /** The offset in the text. */
  at: number
}

/** What may come next. */
type Expected = 'value' | 'value or ]' | 'name' | 'name or }' | 'colon' | 'comma or end'

const SPACE = /[ \t\r\n]*/y
const SCALAR = /(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)(?![\w.])/y
// eslint-disable-next-line no-control-regex -- JSON forbids exactly these in a string
const PLAIN_CHARACTERS = /[^"\\\x00-\x1f]*/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y

/** What people write that isn't JSON, wherever it stands. */
const HABITS: [pattern: RegExp, cause: string][] = [
  [/\/[/*]|#/y, 'a comment'],
  [/```/y, 'a Markdown code fence'],
  [/'/y, 'a single quote where a double quote belongs'],
  [/[\u2018-\u201f]/y, 'a typographic quote where a double quote belongs'],
  [/[\u00a0\u2000-\u200b\u202f\u3000\ufeff]/y, 'a no-break space or another invisible character']
]

const OTHERWISE: Record<Expected, string> = {
  value: 'a value that JSON does not have',
  'value or ]': 'a value that JSON does not have',
  name: 'a member name that is not in double quotes',
  'name or }': 'a member name that is not in double quotes',
  colon: 'a missing colon',
  'comma or end': 'a missing comma or a wrong closing bracket'
}

/** Reads the text once, without recursion. `onName` hears of each member, and of the member whose value holds it. */
export function findMistake (
  text: string, onName: (name: string, parent: string | undefined, at: number) => void
): Mistake | undefined {
  const endOf = (pattern: RegExp, from: number): number | undefined => {
    pattern.lastIndex = from
    return pattern.test(text) ? pattern.lastIndex : undefined
  }
  // Most tokens have no space before them, and a comparison costs far less than a pattern.
  const afterSpace = (from: number): number => text.charCodeAt(from) > 0x20 ? from : endOf(SPACE, from) as number
  const closers: string[] = []
  // For each open object, the name of its latest member. An array has none.
  const names: (string | undefined)[] = []
  let expected = 'value' as Expected
  let comma: number | undefined

  for (let at = afterSpace(0); at < text.length; at = afterSpace(at)) {
    const character = text[at]
    const wantsName: boolean = expected === 'name' || expected === 'name or }'
    const wantsValue = expected === 'value' || expected === 'value or ]'
    const mayClose = expected === 'value or ]' || expected === 'name or }' || expected === 'comma or end'
    const commaBefore = comma
    comma = undefined

    if (mayClose && character === closers.at(-1)) {
      closers.pop()
      names.pop()
      expected = 'comma or end'
      at++
    } else if (character === ',' && expected === 'comma or end' && closers.length > 0) {
      expected = closers.at(-1) === '}' ? 'name' : 'value'
      comma = at++
    } else if (character === ':' && expected === 'colon') {
      expected = 'value'
      at++
    } else if ((character === '{' || character === '[') && wantsValue) {
      closers.push(character === '{' ? '}' : ']')
      names.push(undefined)
      expected = character === '{' ? 'name or }' : 'value or ]'
      at++
    } else if (character === '"' && (wantsName || wantsValue)) {
      const end = endOfString(text, at, endOf)
      if (typeof end !== 'number') return end
      if (wantsName) onName(names[names.length - 1] = decode(text.slice(at, end)), names.at(-2), at)
      expected = wantsName ? 'colon' : 'comma or end'
      at = end
    } else {
      const end = wantsValue ? endOf(SCALAR, at) : undefined
      if (end !== undefined) {
        expected = 'comma or end'
        at = end
        continue
      }
      if (commaBefore !== undefined && character === closers.at(-1)) {
        return { cause: 'a trailing comma', at: commaBefore }
      }
      const isAfterEnd = closers.length === 0 && expected === 'comma or end'
      const habit = HABITS.find(([pattern]) => endOf(pattern, at) !== undefined)?.[1]
      return { cause: habit ?? (isAfterEnd ? 'more text after the end of the value' : OTHERWISE[expected]), at }
    }
  }
  const isWhole = closers.length === 0 && expected === 'comma or end'
  return isWhole ? undefined : { cause: 'an unexpected end', at: text.length }
}

function decode (written: string): string {
  return written.includes('\\') ? JSON.parse(written) as string : written.slice(1, -1)
}

function endOfString (
  text: string, start: number, endOf: (pattern: RegExp, from: number) => number | undefined
): number | Mistake {
  let at = endOf(PLAIN_CHARACTERS, start + 1) as number
  while (text[at] === '\\') {
    const end = endOf(ESCAPE, at)
    if (end === undefined) return { cause: 'a backslash that starts no valid escape', at }
    at = endOf(PLAIN_CHARACTERS, end) as number
  }
  if (text[at] === '"') return at + 1
  if (at === text.length) return { cause: 'a string that is never closed', at: start }
  return { cause: 'a line break or another control character inside a string', at }
}
