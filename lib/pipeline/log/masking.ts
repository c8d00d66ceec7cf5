// What the log may not hold. Every text and every member of a line passes these rules.
import { isHttpError } from '../../client/http-error.js'
import { isHttpClientError } from '../../libraries/http-clients.js'
import { isNamedLikeSecret } from '../../util/secret-names.js'
import { clip, MAX_TEXT_LENGTH } from '../../util/text.js'
import type { Members } from '../../util/values.js'

export const MASK = '***'

/** The values that are known to be secret in one line: path parameters, and the bound values of a query. */
export type Secrets = readonly string[]

/** A shorter value stands in too many texts by chance. */
const MIN_SECRET_LENGTH = 4

type Rule = [pattern: RegExp, replacement: string | ((match: string, ...groups: string[]) => string)]

const URL_RULES: Rule[] = [
  // A password may hold any character, so it is taken to run to the last @. Digits after the colon are a port.
  [/(?<=:\/\/)([^\s:/@[]{0,256}):(?!\d+(?:[/?#,"']|\s|$))(?:\S*@|\S*…$)/g, `$1:${MASK}@`],
  // On the web the user is often the key itself.
  [/(?<=https?:\/\/)[^\s/?#@]{1,512}@/gi, ''],
  [/(?<!file)(:\/\/[^\s?#]*)([?#])\S*?(?=["')>\]]*(?:\s|$))/g, `$1$2${MASK}`],
  [/((?:^|[\s"'(])\/[^\s?]*\?)(?=\S*=)\S*?(?=["')>\]]*(?:\s|$))/g, `$1${MASK}`],
  [/(;(?:password|pwd)=)[^\s;]*/gi, `$1${MASK}`]
]

const SQL_RULES: Rule[] = [
  // Drizzle
  [/(\nparams: )[^]*/, `$1${MASK}`],
  // Postgres
  [/(Failing row contains \()[^]*/, `$1${MASK})`],
  [/(\)=\()[^]*?(?=\) (?:already exists|is (?:not present|still referenced|duplicated))[^)]*$|\)\.?$|$)/, `$1${MASK}`],
  [/((?:invalid input (?:syntax|value) for |malformed \w+ literal|out of range)[^:"\n]{0,100}: ")[^]*/, `$1${MASK}"`],
  [/((?:^|: )(?:value|Token) ")[^]*(" is (?:out of range|invalid))/, `$1${MASK}$2`],
  [/(parameter \$\d+ = |(?:JSON data|COPY \S{1,100}), line \d+(?:, column \S{1,100})?: )[^]*/, `$1${MASK}`],
  // MySQL
  [/(Duplicate entry '|Incorrect \w+ value: '|to use near ')(?:[^]*(?=' (?:for key|for column|at line) )|[^]*)/, `$1${MASK}`],
  // SQL Server and MongoDB
  [/(The duplicate key value is |dup key: )[^]*/, `$1${MASK}`],
  // Prisma prints the arguments of a call. mysql2, Sequelize and Knex print a statement with its values filled in.
  [/(invocation[^\n]*:\n)([^]*)/, (_, head, rest) => head + rest.replace(/(?<=: )"(?:[^"\\\n]|\\.)*"/g, `"${MASK}"`)],
  [/(?:^|: )(?:insert\s+(?:ignore\s+)?into|update\s+\S+\s+set|delete\s+from|select\s[^]{1,2000}?\sfrom)\s[^]*/i, withoutLiterals]
]

const RULES = [...SQL_RULES, ...URL_RULES]

/** No rule matches a text that has none of these, which most messages haven't. */
const MAY_NEED_MASKING = /[:?=("']/

/** A line of a stack that only names a function and a place in a local file. Most of a 5xx's text is such lines. */
const PLAIN_FRAME = /^ {4}at (?:[\w$#.<>[\] ]+ \()?(?:file:\/\/\/|node:)?(?:[A-Z]:)?[\w@+./\\-]+:\d+:\d+\)?$/

export function maskText (text: string, secrets: Secrets, limit = MAX_TEXT_LENGTH): string {
  const clipped = clip(text, limit)
  const needsRules = MAY_NEED_MASKING.test(clipped) && !PLAIN_FRAME.test(clipped)
  const masked = needsRules ? applyRules(clipped, RULES) : clipped
  return secrets.reduce(withoutSecret, masked)
}

function applyRules (text: string, rules: Rule[]): string {
  return rules.reduce((result, [pattern, replacement]) => result.replace(pattern, replacement as string), text)
}

function withoutLiterals (statement: string): string {
  return statement.replace(/'(?:[^'\\]|\\[^]|'')*(?:'|$)/g, `'${MASK}'`).replace(/(?<=[=(,] ?)-?\d[\d.]*\b/g, MASK)
}

/** A value that is only part of a longer name stays, so that the value "email" leaves `users_email_key` readable. */
function withoutSecret (text: string, secret: string): string {
  if (secret.length < MIN_SECRET_LENGTH || !text.includes(secret)) return text
  return text.split(secret).reduce((before, after) => {
    const isInsideName = /\w/.test(before.slice(-1)) || /^\w/.test(after)
    return before + (isInsideName && secret.length < 16 ? secret : MASK) + after
  })
}

/** What becomes of a member: it is copied, masked, left out, or cut down to the method, address and status. */
export type Treatment = 'copy' | 'mask' | 'omit' | 'outline'

/** What an object is, as far as that says more about its members than their names do. */
export type Origin = 'http-client' | 'sql' | 'validation' | 'http-error' | 'other'

const BODY = /body|payload|headers?$|^(raw|rawPacket|text|responseText|data)$|(request|response|form|user)_?data$/i
const EXCHANGE = /^\$?(request|req|response|res|config|options)$/i
export const BOUND_VALUES = /^(params|parameters|values|bindings|bind|replacements|args)$/

/** The members that hold a body or a row in the errors of one origin, and are harmless elsewhere. */
const CONTENTS: Partial<Record<Origin, RegExp>> = {
  'http-client': /^(error|details?|context|meta|output|options|source|charge|payment_\w+|setup_intent)$/,
  sql: /^(params|parameters|values?|bindings|bind|replacements|args|fields|instance|record|row|keyValue)$/,
  validation: /^(input|received|value|actual|instance|originalValue|rejectedValue)$/
}

export function originOf (value: Members, name: string, outer: Origin): Origin {
  if (isHttpError(value)) return 'http-error'
  if (isHttpClientError(value)) return 'http-client'
  if (['sql', 'query', 'severity', 'sqlState', 'keyPattern'].some(member => typeof value[member] === 'string')) {
    return 'sql'
  }
  if (outer === 'sql') return outer
  return outer === 'validation' || /^(issues|details|errors|inner|validation)$/.test(name) ? 'validation' : 'other'
}

export function treatmentOf (name: string, value: unknown, origin: Origin): Treatment {
  if (name.startsWith('_') || typeof value === 'function' || value === undefined) return 'omit'
  if (isNamedLikeSecret(name) || CONTENTS[origin]?.test(name)) return 'mask'
  if (EXCHANGE.test(name)) return 'outline'
  // The `data` of an HttpError goes to the client anyway, and a number such as `bodyLimit` is no body.
  if (typeof value === 'number' || typeof value === 'boolean') return 'copy'
  const isHarmless = origin === 'http-error' && name === 'data'
  return BODY.test(name) && !isHarmless ? 'mask' : 'copy'
}
