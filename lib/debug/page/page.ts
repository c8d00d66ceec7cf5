// The page for a browser. It has no script, and loads nothing.
import { reasonPhrase } from '../../errors/status.js'
import { kindOf } from '../../errors/throwable.js'
import type { Route } from '../../model/route.js'
import { headOf } from '../../pipeline/render/formats/html.js'
import { clip } from '../../util/text.js'
import { isObject } from '../../util/values.js'
import type { Difference, Suggestion } from '../closest-routes.js'
import type { Diagnosis, Frame, ShownError } from '../diagnosis.js'
import { listingOf } from './listing.js'
import { markup, type Content, type Markup } from './markup.js'
import { STYLE } from './style.js'

/** What the page says about the request, beside the diagnosis. All its texts are masked. */
export interface RequestFacts {
  status: number
  method: string
  path: string
  errorId: string
  code: string | undefined
  route: Route
  fields: { place: string, message: string, allowed: string | undefined }[]
}

/** A longer message is set in smaller type. */
const MAX_HEADLINE_LENGTH = 120

/** `policy` is the `Content-Security-Policy` of the response. */
export function renderPage (diagnosis: Diagnosis, facts: RequestFacts, policy: unknown): string {
  const { error, causes, routes, isTurnedAway } = diagnosis
  const { status } = facts
  const [headline, details] = splitMessage(error.message.trim() || reasonPhrase(status))
  const title = markup`${status} ${headline}`
  const body = markup`<body class="${status >= 500 ? 'crash' : 'refusal'}">
<header>
<p class="request"><span class="status">${status} ${reasonPhrase(status)}</span> <code><b>${facts.method}</b> ${facts.path}</code></p>
${!isTurnedAway && markup`<p class="exception">${error.exception}</p>`}
<h1 class="${headline.length > MAX_HEADLINE_LENGTH ? 'long' : 'short'}">${headline}</h1>
${details !== '' && markup`<pre class="details">${details}</pre>`}
<p class="why"><b>Why ${status}</b> <span>${diagnosis.why}</span></p>
${rootCauseOf(causes)}
</header>
<main>
${!isTurnedAway && error.frames.length > 0 && section('Source', card(framesOf(error)))}
${causes.length > 0 && section('Caused by', causes.map((cause, at) => causeOf(cause, at + 1)))}
${routes && section('Closest routes', card(suggestionsOf(routes)))}
${facts.fields.length > 0 && section('Field errors', card(fieldsOf(facts)))}
${section('Request', card(factsOf(facts, diagnosis)))}
${wholeStacksOf([error, ...causes])}
</main>
<footer>You see this page because the <code>debug</code> option of fastify-error-dispatch is on. Other callers get the same status, without these details.</footer>
</body>`

  return `${headOf(title.text, STYLE, policy)}
${body.text}
</html>
`
}

/** The first line of a message, and the others, in which a library may have drawn a table or a listing. */
function splitMessage (message: string): [headline: string, details: string] {
  const end = message.indexOf('\n')
  return end === -1 ? [message, ''] : [message.slice(0, end), message.slice(end).replace(/^\n+/, '')]
}

function section (heading: string, content: Content): Markup {
  return markup`<section><h2>${heading}</h2>${content}</section>`
}

function card (content: Content): Markup {
  return markup`<div class="card">${content}</div>`
}

/** Each frame with source unfolds to show it, and the first of them is open. */
function framesOf ({ frames }: ShownError): Content {
  const open = frames.find(({ excerpt }) => excerpt !== undefined)
  return frames.map(frame => {
    if (frame.excerpt === undefined) return markup`<p class="frame">${placeOf(frame)}</p>`
    return markup`<details${frame === open && ' open'}><summary class="frame">${placeOf(frame)}</summary>${listingOf(frame.excerpt, frame.line)}</details>`
  })
}

function placeOf ({ file, line, column, function: name }: Frame): Markup {
  const nameStart = file.lastIndexOf('/') + 1
  const place = markup`<code>${file.slice(0, nameStart)}<b>${file.slice(nameStart)}:${line}</b>:${column}</code>`
  return markup`<span class="place">${place}${name !== undefined && markup` <span class="in">in <code>${name}</code></span>`}</span>`
}

/** The last cause is often the real news, and is far down the page. */
function rootCauseOf (causes: ShownError[]): Content {
  const root = causes.at(-1)
  return root && markup`<p class="why"><b>Root cause</b> <span><a href="#cause-${causes.length}">${summarize(root)}</a></span></p>`
}

function summarize ({ exception, message }: ShownError): string {
  const [headline] = splitMessage(message.trim())
  return clip([exception, headline].filter(Boolean).join(': '), MAX_HEADLINE_LENGTH)
}

function causeOf (cause: ShownError, number: number): Markup {
  const [headline, details] = splitMessage(cause.message.trim())
  return card(markup`<div class="cause" id="cause-${number}"><h3><span class="exception">${cause.exception}</span> ${headline}</h3>
${details !== '' && markup`<pre class="details">${details}</pre>`}</div>${framesOf(cause)}`)
}

const DIFFERENCES: Record<Difference, string> = {
  slash: 'the slashes differ',
  case: 'the case differs',
  method: 'the method differs',
  spelling: 'the spelling differs',
  prefix: 'the route has a prefix',
  extraPrefix: 'the URL has a prefix too many',
  missing: 'the route has a segment more',
  extra: 'the route has a segment less'
}
const NO_DIFFERENCE = 'the path fits, so look at the route\'s constraints, parameters and handler'

function suggestionsOf (routes: Suggestion[]): Content {
  if (routes.length === 0) {
    return markup`<p class="row quiet">No route comes close. Is the plugin that declares it registered?</p>`
  }
  return markup`<ul>${routes.map(({ method, url, differences, changed }) => {
    const segments = url.split('/').map((text, at) => [at > 0 && '/', changed.includes(at) ? markup`<mark>${text}</mark>` : text])
    const canBeOpened = method === 'GET' && /^\/(?!\/)[^:*]*$/.test(url)
    const path = canBeOpened ? markup`<a href="${url}">${segments}</a>` : segments
    const verb = differences.includes('method') ? markup`<mark>${method}</mark>` : method
    const hint = differences.map(difference => DIFFERENCES[difference]).join(', and ') || NO_DIFFERENCE
    return markup`<li class="row suggestion"><code><b>${verb}</b> ${path}</code> <span class="hint">${hint}</span></li>`
  })}</ul>`
}

function fieldsOf ({ fields }: RequestFacts): Markup {
  return markup`<dl class="fields">${fields.map(({ place, message, allowed }) => {
    return fact(markup`<code>${place}</code>`, [message, allowed !== undefined && markup`: <code>${allowed}</code>`])
  })}</dl>`
}

const DECIDERS: Record<Diagnosis['decidedBy'], string> = {
  access: 'the access rule',
  router: 'the URL or method is unknown',
  validation: 'the schema of the request',
  mapping: 'one of your mappings',
  error: 'the error has this status',
  app: 'your code has set the status',
  connection: 'a closed connection or a timeout',
  default: 'nothing has given the error a status'
}

function factsOf ({ method, route, code, errorId }: RequestFacts, { decidedBy }: Diagnosis): Markup {
  const owner = route.access.isOwnRule ? 'set on the route' : 'from the scope'
  return markup`<dl>${[
    fact('Route', route.url === undefined ? 'None matched' : markup`<code>${method} ${route.url}</code>`),
    (route.url !== undefined || decidedBy === 'access') &&
    fact('Access rule', markup`<code>${ruleOf(route.access.rule)}</code> <span class="quiet">${owner}</span>`),
    route.access.always.map(({ rule, prefix }) => {
      return fact('Always', markup`<code>${ruleOf(rule)}</code> <span class="quiet">from the scope at ${prefix || '/'}</span>`)
    }),
    fact('Decided by', markup`<code>${decidedBy}</code> <span class="quiet">${DECIDERS[decidedBy]}</span>`),
    code !== undefined && fact('Code', markup`<code>${code}</code>`),
    fact('Error ID', markup`<code class="whole">${errorId}</code>`)
  ]}</dl>`
}

function fact (term: Content, value: Content): Markup {
  return markup`<div class="row"><dt>${term}</dt><dd>${value}</dd></div>`
}

/** A rule by its name, or else as it is written in a route's `config`. */
function ruleOf (rule: unknown): string {
  if (typeof rule === 'function') return kindOf(rule) === undefined ? 'a function' : rule.name
  if (Array.isArray(rule)) return `[${rule.map(ruleOf).join(', ')}]`
  if (!isObject(rule)) return typeof rule === 'string' ? `'${rule}'` : String(rule)
  const members = () => Object.entries(rule).map(([name, value]) => `${name}: ${ruleOf(value)}`)
  return typeof rule.name === 'string' ? rule.name : `{ ${members().join(', ')} }`
}

function wholeStacksOf (errors: ShownError[]): Content {
  const withForeignFrames = errors.filter(({ allFrames }) => allFrames.some(({ isOwn }) => !isOwn))
  const stacks = withForeignFrames.map(error => {
    const frames = error.allFrames.map(frame => markup`<li class="${frame.isOwn ? 'own' : 'foreign'}">${placeOf(frame)}</li>`)
    return markup`<details><summary class="frame"><span>${summarize(error)}</span></summary><ol class="stack">${frames}</ol></details>`
  })
  return stacks.length > 0 && section('Whole stack, with dependencies', card(stacks))
}
