import Negotiator from 'negotiator'
import type { ErrorDispatchOptions } from '../../types/options.js'
import { isErrorStatus, reasonPhrase } from '../client/status.js'
import { fillTemplate } from '../util/text.js'
import type { Failure, Violation } from './failure.js'
import { memoizeByHeader } from './negotiate.js'

type Messages = NonNullable<ErrorDispatchOptions['messages']>

export interface Language {
  tag: string
  texts: ReadonlyMap<string, string>
}

const ORIGINAL = 'en'
const STOCK_CODE = /^(FST|FAST_JWT)_/

/** Returns the function that picks a language for an `Accept-Language`. */
export function languageChooser (messages: Messages): (acceptLanguage: string) => Language {
  // English is always on offer, or a reader of English who also knows German would get German.
  const tags = [...new Set([ORIGINAL, ...Object.keys(messages)])]
  const languages = new Map(tags.map(tag => {
    const texts = { ...messages[tag.replace(/-.*/, '')], ...messages[tag] }
    return [tag.toLowerCase(), { tag, texts: new Map(Object.entries(texts)) }]
  }))
  const offered = [...languages.keys()]
  return memoizeByHeader(header => {
    const ranges = new Negotiator({ headers: { 'accept-language': header.toLowerCase() } }).languages()
    const tag = ranges.map(range => lookUp(range, offered)).find(tag => tag !== undefined)
    return languages.get(tag ?? ORIGINAL) as Language
  })
}

/** The lookup of RFC 4647, in which `de-at` finds `de`. Failing that, `pt` finds `pt-br`. */
function lookUp (range: string, offered: string[]): string | undefined {
  const [closest] = offered
    .filter(tag => `${range}-`.startsWith(`${tag}-`))
    .sort((one, other) => other.length - one.length)
  return range === '*' ? ORIGINAL : closest ?? offered.find(tag => tag.startsWith(`${range}-`))
}

/**
 * The text for a failure's code. The text for its status stands in for stock wording only, since it
 * would say less than a message that the app wrote.
 */
export function translateMessage ({ texts }: Language, { status, code, message, data }: Failure): string | undefined {
  const isStock = message === undefined || message === reasonPhrase(status) || STOCK_CODE.test(String(code))
  // A numeric code shares its keys with the statuses, and must not get the text of another status.
  const hasOwnKey = code !== undefined && (!isErrorStatus(code) || code === status)
  const byCode = hasOwnKey ? texts.get(String(code)) : undefined
  const template = byCode ?? (isStock ? texts.get(String(status)) : undefined)
  return template === undefined ? undefined : fillTemplate(template, data)
}

export function translateViolation ({ texts }: Language, { code, field, params }: Violation): string | undefined {
  const template = texts.get(`validation.${String(code)}`)
  return template === undefined ? undefined : fillTemplate(template, { field, ...params as object })
}
