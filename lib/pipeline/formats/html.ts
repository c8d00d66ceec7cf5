import escapeHtml from 'escape-html'
import type { ErrorAttributes } from '../../../types/options.js'
import type { FieldError } from '../../client/schemas.js'
import type { Format, RenderContext } from '../format.js'
import { STYLE } from './html-style.js'

/** The built-in page. */
export const html: Format = {
  name: 'html',
  mediaType: 'text/html',
  contentType: 'text/html; charset=utf-8',
  render: renderPage
}

function renderPage (attributes: Partial<ErrorAttributes>, { language, policy }: RenderContext): string {
  const { status, error = 'Error', message = error, errors, errorId, timestamp, path, code } = attributes
  const { exception, trace } = attributes
  const lang = language === undefined ? '' : ` lang="${text(language)}"`
  const summary = message === error
    ? `<p class="message">${adviceFor(status)}</p>`
    : `<p class="message"${lang}>${text(message)}</p>`

  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta name="robots" content="noindex">
<title>${text([status, error].join(' ').trim())}</title>
<style${nonceAttribute(policy)}>${STYLE}</style>
</head>
<body>
<main>
<h1>${status === undefined ? '' : `<span>${text(status)}</span> `}${text(error)}</h1>
${summary}
${errors?.length ? `<h2>What to correct</h2>\n<ul${lang}>${errors.map(listItem).join('')}</ul>` : ''}
<dl>${fact('Error ID', errorId)}${fact('Code', code)}${fact('Path', path)}${fact('Time', timestamp)}${fact('Exception', exception)}</dl>
${trace === undefined ? '' : `<h2>Trace</h2>\n<pre>${text(trace)}</pre>`}
</main>
</body>
</html>
`
}

/** Stands in for a message that would only repeat the heading. */
function adviceFor (status = 500): string {
  if (status >= 500) {
    return 'Something went wrong on our side. Try again in a moment, and quote the error ID if you contact us.'
  }
  if (status === 401) return 'You need to sign in to see this page.'
  if (status === 403) return 'You do not have access to this page.'
  if (status === 404) return 'There is nothing at this address. Check it for mistakes, or go back.'
  return 'This request could not be completed.'
}

function listItem ({ field, message, allowedValues }: FieldError): string {
  const values = allowedValues === undefined ? '' : ` (${text(allowedValues.map(String).join(', '))})`
  return `<li>${field === undefined ? '' : `<code>${text(field)}</code> `}${text(message)}${values}</li>`
}

function fact (term: string, value: string | number | undefined): string {
  return value === undefined ? '' : `<dt>${term}</dt><dd>${text(value)}</dd>`
}

/** A policy with nonces, as @fastify/helmet can set, blocks a style that doesn't carry one. */
function nonceAttribute (policy: unknown): string {
  const directives = String(policy)
  const nonceIn = (directive: string) => new RegExp(`${directive}[^;]*'nonce-([\\w+/=-]+)'`).exec(directives)
  const match = nonceIn('style-src') ?? nonceIn('default-src')
  return match === null ? '' : ` nonce="${match[1]}"`
}

function text (value: string | number): string {
  return escapeHtml(String(value))
}
