import t from 'tap'
import { build, get } from '../support/app.js'
import { mediaTypeOf } from '../support/schemas.js'

const [ENVELOPE, JSON_API, PROBLEM, HTML] = ['application/json', 'application/vnd.api+json', 'application/problem+json', 'text/html']
const BROWSER = 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8'

async function check (t, formats, cases) {
  const app = await build(t, { formats })
  // The second round is answered from memory.
  for (const [accept, expected] of [...cases, ...cases]) {
    const response = await get(app, '/', accept === undefined ? {} : { accept })
    t.strictSame([response.statusCode, mediaTypeOf(response)], [404, expected], `Accept: ${accept}`)
  }
  return app
}

t.test('Accept chooses the format, by its q-values', t => check(t, undefined, [
  [BROWSER, HTML],
  ['text/*', HTML],
  ['application/json, text/plain, */*', ENVELOPE],
  ['APPLICATION/VND.API+JSON', JSON_API],
  ['application/json;q=0.5, application/problem+json', PROBLEM],
  ['application/problem+json, application/json', PROBLEM],
  ['application/json;q=0, */*', JSON_API],
  ['application/vnd.api+json; profile="https://example.com/a;b,c"; q=0.9, text/html;q=0.1', JSON_API],
  ['text/html; charset=utf-8', HTML]
]))

t.test('the first format answers a missing, wildcard, malformed or unmet Accept', async t => {
  const unmet = [undefined, '', '*/*', 'application/pdf', 'nonsense', ';;,q=', '*/*;q=0', '__proto__']
  await check(t, undefined, unmet.map(accept => [accept, ENVELOPE]))
  await check(t, ['problem', 'envelope'], unmet.map(accept => [accept, PROBLEM]))
})

t.test('a client that accepts only PDF gets the real status and a JSON body', async t => {
  t.has((await get(await build(t), '/', { accept: 'application/pdf' })).json(), { status: 404 })
})

t.test('application/json falls back to a +json format', async t => {
  await check(t, ['html', 'problem'], [[ENVELOPE, PROBLEM], ['*/*', HTML]])
  await check(t, ['html', 'jsonapi', 'problem'], [
    [`${ENVELOPE}, ${PROBLEM}`, PROBLEM], [`${ENVELOPE}, ${JSON_API};q=0`, PROBLEM], [`${ENVELOPE}, ${JSON_API};q=0, ${PROBLEM};q=0`, HTML]
  ])
})

t.test('a single format goes to everyone, and does not vary', async t => {
  const app = await check(t, ['jsonapi'], [[BROWSER, JSON_API], [ENVELOPE, JSON_API]])
  t.equal((await get(app, '/')).headers.vary, undefined)
})
