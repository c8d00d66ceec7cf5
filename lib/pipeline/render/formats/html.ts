import escapeHtml from 'escape-html'
import type { ErrorAttributes } from '../../../../types/options.js'
import type { FieldError } from '../../../client/schemas.js'
import type { Format, RenderContext } from './format.js'

/** The built-in page. */
export const html: Format = {
  name: 'html',
  mediaType: 'text/html',
  contentType: 'text/html; charset=utf-8',
  render: renderPage
}

/** A page up to its body. `title` has been escaped. */
export function headOf (title: string, style: string, policy: RenderContext['policy']): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta name="robots" content="noindex">
<title>${title}</title>
<style${nonceAttribute(policy)}>${style}</style>
</head>`
}

function renderPage (attributes: Partial<ErrorAttributes>, { language, policy }: RenderContext): string {
  const { status, error = 'Error', message = error, errors, errorId, timestamp, path, code } = attributes
  const { exception, trace } = attributes
  const lang = language === undefined ? '' : ` lang="${text(language)}"`
  const summary = message === error
    ? `<p class="message">${adviceFor(status)}</p>`
    : `<p class="message"${lang}>${text(message)}</p>`

  return `${headOf(text([status, error].join(' ').trim()), STYLE, policy)}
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

const STYLE = `
:root{--page:#f6f7f9;--card:#fff;--text:#1b1f27;--quiet:#565e6d;--line:#dde1e7;--accent:#b42318}
@media(prefers-color-scheme:dark){:root{--page:#101318;--card:#1a1e26;--text:#e9ebef;--quiet:#a3abb9;--line:#303642;--accent:#ff9c8f}}
*{box-sizing:border-box}
body{margin:0;padding:clamp(1rem,12vh,7rem) 1rem 2rem;background:var(--page);color:var(--text);font:1rem/1.55 system-ui,sans-serif}
main{max-width:44rem;margin:auto;padding:clamp(1.25rem,5vw,2.75rem);background:var(--card);border:1px solid var(--line);border-radius:.75rem;overflow-wrap:anywhere}
h1{margin:0;font-size:clamp(1.5rem,6vw,2.125rem);line-height:1.2;letter-spacing:-.015em}
h1 span{display:block;margin-bottom:.5rem;color:var(--accent);font-size:1rem;letter-spacing:.08em}
h2{margin:2rem 0 .75rem;font-size:1rem}
.message{margin:.75rem 0 0;font-size:1.125rem}
ul{margin:0;padding:0;list-style:none}
li{margin-top:.5rem;padding:.125rem 0 .125rem .875rem;border-left:3px solid var(--accent)}
li code{display:block;font-weight:600}
code,dd,pre{font-library:ui-monospace,Menlo,Consolas,monospace}
dl{display:grid;grid-template-columns:max-content 1fr;gap:.375rem 1.5rem;margin:2rem 0 0;padding-top:1.25rem;border-top:1px solid var(--line);font-size:.875rem}
dt{color:var(--quiet)}
dd{margin:0;user-select:all}
pre{margin:0;padding:1rem;background:var(--page);border-radius:.5rem;font-size:.8125rem;white-space:pre-wrap}
@media(max-width:30rem){dl{display:block}dd+dt{margin-top:.625rem}}
`
