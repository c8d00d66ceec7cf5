// What the page says. test/browser/page.ts checks how it looks.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import helmet from '@fastify/helmet'
import t from 'tap'
import { HttpError } from '../../index.js'
import { routes } from '../browser/shop/routes.js'
import { answerTo, auth, bearer, build, get, HTML, ok, open, throwing } from '../support/app.js'
import { pageOf, textOf } from './support.js'

async function shop (t, options = {}) {
  const app = await build(t, { debug: true, auth, validation: { allErrors: true }, ...options })
  await app.register(routes)
  return app
}

const visit = async (app, url) => (await get(app, url, { ...HTML, ...bearer(app, { roles: ['editor'] }) })).body
const markedLines = page => page.match(/<mark class="line"[^]+?<\/mark>/g).map(line => textOf(line).trim())

t.test('the page leads with the message and why, and then has the source, the causes and the route', async t => {
  const page = await visit(await shop(t), '/orders/7/checkout')
  t.match(textOf(page), new RegExp([
    '500 Internal Server Error GET /orders/7/checkout', 'The checkout could not be completed', 'Why 500', 'Root cause TypeError',
    'Source', 'test/browser/shop/routes.ts:', 'Caused by', 'The invoice for order 7', 'TypeError Cannot read',
    'RouteGET /orders/:id/checkout', 'Access rule\'authenticated\' from the scope', 'Error ID'
  ].join('[^]*')))
  t.match(markedLines(page)[0], /^throw new Error\('The checkout/)
  t.equal(page.match(/<details open>/g).length, 3, 'the first frame of each error is open')
})

t.test('the frames of dependencies come last, folded', async t => {
  const app = await build(t, { debug: true })
  app.get('/', () => { throw new Error() })
  const [before, after] = (await get(app, '/', HTML)).body.split('<h2>Whole stack')
  t.notMatch(before, /<code>node_modules/)
  t.match(after, /<details><summary.+node_modules\/fastify\//)
})

t.test('a refusal shows its rule and no source', async t => {
  const app = await shop(t)
  app.get('/mine', { config: { access: () => false } }, ok)
  app.get('/hidden', { config: { access: { roles: ['admin'], otherwise: 404 } } }, ok)
  const page = textOf(await visit(app, '/admin/orders'))
  t.match(page, /Why 403 .*admin.+editor/)
  t.match(page, '{ roles: [\'admin\', \'owner\'] } set on the route')
  t.notMatch(page, 'Source')
  t.match(textOf(await visit(app, '/mine')), 'Access rulea function')
  t.match(textOf(await visit(app, '/hidden')), 'Access rule{ roles: [\'admin\'], otherwise: 404 }')
})

t.test('a hidden unknown URL shows the rule that hides it', async t => {
  const app = await shop(t, { auth: { ...auth, hideUnknownRoutes: true } })
  t.match(textOf((await get(app, '/nope', HTML)).body), 'RouteNone matchedAccess rule\'authenticated\'')
})

t.test('a validation failure lists its fields, even where include withholds them', async t => {
  const page = textOf(await visit(await shop(t, { include: { errors: false } }), '/orders?page=0&sort=name'))
  for (const row of [/query\.customer\D+required/, 'query.pagemust be >= 1', /query\.sort.+: date, total/]) t.match(page, row)
})

t.test('a message of several lines, a long one and an empty one each get a heading', async t => {
  const headingOf = async error => /<h1 class="(\w+)">(.*)<\/h1>/.exec(await pageOf(t, error)).slice(1)
  t.strictSame(await headingOf(new Error('\nInvalid call:\n\n  one\n  two')), ['short', 'Invalid call:'])
  t.strictSame(await headingOf(new Error('word '.repeat(40))), ['long', 'word '.repeat(40).trim()])
  t.strictSame(await headingOf(new Error()), ['short', 'Internal Server Error'])
  t.match(await pageOf(t, new Error('outer', { cause: new Error('inner\n  one\n  two') })), '<pre class="details">  one\n  two</pre>')
})

t.test('messages, source, paths, names and fields stay text', async t => {
  const name = '<img src=x>.cjs'
  const folder = t.testdir({ [name]: 'module.exports = { "<img src=y>": text => new Error(text) /* </pre><img src=z> */ }' })
  const cause = Object.values(createRequire(import.meta.url)(join(folder, name)))[0]('<img src=cause>\n<img src=details>')
  const app = await build(t, { debug: true })
  app.get('/:part', throwing(new HttpError(400, '</title><img src=message>', {
    cause, code: '<img src=code>', errors: [{ field: '<img src=field>', message: '<img src=words>', allowedValues: ['<img src=value>'] }]
  })))
  const { body } = await get(app, '/<img>', HTML)
  t.notMatch(body, /<(img|script)/)
  for (const place of ['x', 'y', 'z', 'cause', 'details', 'message', 'code', 'field', 'words', 'value']) t.match(textOf(body), `<img src=${place}>`)
})

t.test('source is coloured, also where the excerpt starts inside a comment', async t => {
  const code = ['/*', ...Array(9).fill(' * return of a comment'), ' */', 'module.exports = () => new Error("text", { if: null, at: module.new })']
  const page = await pageOf(t, createRequire(import.meta.url)(join(t.testdir({ 'a.cjs': code.join('\n') }), 'a.cjs'))())
  for (const part of ['"comment"> * return of', '<u><span class="keyword">new<', '"call">Error<', '"string">&quot;text', '"constant">null<', 'module.new']) t.match(page, part)
})

t.test('it shows no headers, cookies or query', async t => {
  const app = await shop(t)
  const [query, cookie, header] = [crypto.randomUUID(), crypto.randomUUID(), crypto.randomUUID()]
  const { authorization } = bearer(app)
  const { body } = await get(app, `/orders/7/total?q=${query}`, { ...HTML, authorization, cookie: `sid=${cookie}`, 'x-api-key': header })
  t.match(body, 'Cannot read properties')
  for (const value of [query, cookie, header, authorization.slice(-20)]) t.notMatch(body, value)
})

t.test('it replaces the app\'s own page for a 5xx, and not for a 4xx', async t => {
  const formats = [{ mediaType: 'text/html', render: () => 'my page' }]
  for (const options of [{ pages: { default: () => 'my page' } }, { formats }]) {
    t.match(await pageOf(t, new Error('withheld'), options), /<h1.+withheld/)
    t.equal(await pageOf(t, new HttpError(404), options), 'my page')
    t.equal((await answerTo(t, new Error(), { debug: true, ...options }, { ...HTML, via: '1.1 proxy' })).body, 'my page')
  }
  t.match(await pageOf(t, new HttpError(404), { pages: { default: () => { throw new Error() } } }), 'Why 404', 'unless that page is broken')
})

t.test('its headers are those of the built-in page, and its style has helmet\'s nonce', async t => {
  const responses = []
  for (const debug of [false, true]) {
    const app = await build(t, { debug })
    await app.register(helmet, { enableCSPNonces: true })
    responses.push(await get(app.get('/', open, throwing(new Error())), '/', HTML))
  }
  const [production, development] = responses
  t.strictSame(Object.keys(development.headers), Object.keys(production.headers))
  const [, nonce] = /<style nonce="(.+?)">/.exec(development.body)
  t.match(development.headers['content-security-policy'], `'nonce-${nonce}'`)
})
