import Negotiator from 'negotiator'
import type { ErrorDispatchOptions } from '../../../types/options.js'
import { isErrorStatus, reasonPhrase } from '../../errors/status.js'
import type { Exchange } from '../../model/exchange.js'
import type { Failure, TranslatableFieldError } from '../../model/failure.js'
import { memoizeByHeader } from '../../util/memoize.js'
import { fillTemplate } from '../../util/text.js'
import { synchronous } from '../../util/values.js'

type Messages = NonNullable<ErrorDispatchOptions['messages']>
type Ask = NonNullable<ErrorDispatchOptions['language']>

export interface Language {
  tag: string
  texts: ReadonlyMap<string, string>
}

const ORIGINAL = 'en'
const FRAMEWORK_CODE = /^(FST|FAST_JWT)_/
export const LANGUAGE_TAG = /^[a-z]{2,8}(-[a-z\d]{1,8})*$/i

/** Returns the function that picks a request's language: that of the `language` option, or of `Accept-Language`. */
export function languageChooser (messages: Messages, ask: Ask | undefined): (exchange: Exchange) => Language {
  // English is always on offer, or a reader of English who also knows German would get German.
  const tags = [...new Set([ORIGINAL, ...Object.keys(messages)])]
  const languages = new Map(tags.map(tag => {
    const texts = { ...messages[tag.replace(/-.*/, '')], ...messages[tag] }
    return [tag.toLowerCase(), { tag, texts: new Map(Object.entries(texts)) }]
  }))
  const offered = [...languages.keys()]
  const byHeader = memoizeByHeader(header => {
    const ranges = new Negotiator({ headers: { 'accept-language': header.toLowerCase() } }).languages()
    const tag = ranges.map(range => lookUp(range, offered)).find(tag => tag !== undefined)
    return languages.get(tag ?? ORIGINAL) as Language
  })
  return exchange => {
    const wanted = ask && wantedBy(ask, exchange)
    const tag = wanted === undefined ? undefined : lookUp(wanted, offered)
    if (tag !== undefined) return languages.get(tag) as Language
    return byHeader(exchange.request.headers['accept-language'] ?? '')
  }
}

/** The answer of the `language` option, if that is a language tag. It is often a caller's own input. */
function wantedBy (ask: Ask, exchange: Exchange): string | undefined {
  try {
    const answer: unknown = synchronous(ask(exchange.request), 'language')
    // A profile may hold a locale, such as `pt_BR`.
    const tag = typeof answer === 'string' ? answer.replaceAll('_', '-').toLowerCase() : ''
    return LANGUAGE_TAG.test(tag) ? tag : undefined
  } catch (error) {
    exchange.logSecondError('language', error)
    return undefined
  }
}

/** The lookup of RFC 4647, in which `de-at` finds `de`. Failing that, `pt` finds `pt-br`. */
function lookUp (range: string, offered: string[]): string | undefined {
  const [closest] = offered
    .filter(tag => `${range}-`.startsWith(`${tag}-`))
    .sort((one, other) => other.length - one.length)
  return range === '*' ? ORIGINAL : closest ?? offered.find(tag => tag.startsWith(`${range}-`))
}

/**
 * The text for a failure's code. The text for its status stands in for default wording only, since it
 * would say less than a message that the app wrote.
 */
export function translateMessage ({ texts }: Language, { status, code, message, data }: Failure): string | undefined {
  const isDefault = message === undefined || message === reasonPhrase(status) || FRAMEWORK_CODE.test(String(code))
  // A numeric code shares its keys with the statuses, and must not get the text of another status.
  const hasOwnKey = code !== undefined && (!isErrorStatus(code) || code === status)
  const byCode = hasOwnKey ? texts.get(String(code)) : undefined
  const template = byCode ?? (isDefault ? texts.get(String(status)) : undefined)
  return template === undefined ? undefined : fillTemplate(template, data)
}

export function translateFieldError (
  { texts }: Language, { code, field, params }: TranslatableFieldError
): string | undefined {
  const template = texts.get(`validation.${String(code)}`)
  return template === undefined ? undefined : fillTemplate(template, { field, ...params as object })
}
