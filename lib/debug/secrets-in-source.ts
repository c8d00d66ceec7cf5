import { isNamedLikeSecret } from '../util/secret-names.js'
import { MASK } from '../util/text.js'

/** A name, and the string that comes right after its operator. This also finds one inside a comment or a string. */
const ASSIGNED_STRING = /([\w$-]+)(['"]?\s*(?:[:=?|&]{1,3})\s*)(['"`])(?:\\.|(?!\3)[^\\])+\3/g

const TOKEN = /(['"`])(?:\\.|(?!\1)[^\\])*\1|[\w$]+|[()[\]{},;:=]|\?\?|\|\|/g

/** Masks the strings in a line of code that are given to a name like that of a secret, or are compared with one. */
export function maskSecretStrings (line: string): string {
  return maskInExpressions(line).replace(ASSIGNED_STRING, (whole, name: string, operator: string, quote: string) => {
    return isNamedLikeSecret(name) ? name + operator + quote + MASK + quote : whole
  })
}

/**
 * As in `const key: string = env.SET ?? 'abc'`. After such a name and an operator, each string is masked until the
 * expression ends. Brackets start an expression of their own, so `token = headers['x-token']` stays readable.
 */
function maskInExpressions (line: string): string {
  const outer: boolean[] = []
  let isSecret = false
  let name = ''
  return line.replace(TOKEN, (token, quote: string | undefined) => {
    if (quote !== undefined || /^[\w$]/.test(token)) {
      name = token
      return quote !== undefined && isSecret && token.length > 2 ? quote + MASK + quote : token
    }
    if ('([{'.includes(token)) outer.push(isSecret)
    if ('([{,;'.includes(token)) isSecret = false
    else if (')]}'.includes(token)) isSecret = outer.pop() ?? false
    else isSecret ||= isNamedLikeSecret(name)
    return token
  })
}
