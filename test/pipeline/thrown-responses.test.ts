import t from 'tap'
import errorDispatch, { mapError } from '../../index.js'
import { answerTo, bare, build, get, listen, throwing } from '../support/app.js'

const RESPONSES = {
  redirect: () => Response.redirect('http://localhost/login'),
  missing: () => new Response('no such page', { status: 404, headers: { 'x-page': 'a' } }),
  json: () => Response.json({ ok: false }, { status: 422 })
}
const declare = app => app
  .get('/async/:name', async ({ params }) => { throw RESPONSES[params.name]() })
  .get('/sync/:name', ({ params }) => { throw RESPONSES[params.name]() })
  .get('/hook/:name', { preHandler: async ({ params }) => { throw RESPONSES[params.name]() } }, () => 'never')
const answerOf = async (app, url) => {
  const { statusCode, headers: { date, ...headers }, body } = await get(app, url)
  return { statusCode, headers, body }
}

t.test('a web Response that the app throws is sent, as by Fastify alone', async t => {
  const [alone, app, early] = [declare(bare(t)), declare(await build(t, { strict: true })), declare(bare(t)).register(errorDispatch)]
  for (const url of ['async', 'sync', 'hook'].flatMap(way => Object.keys(RESPONSES).map(name => `/${way}/${name}`))) {
    t.strictSame(await answerOf(app, url), await answerOf(alone, url), url)
    t.strictSame(await answerOf(early, url), await answerOf(alone, url), `${url}, declared before the plugin`)
  }
  t.strictSame(app.failures.map(({ status, level }) => `${status} ${level}`), Array(3).fill(['404 30', '422 30']).flat(), 'a redirect is no failure')
  t.match(app.failures[0].why, /Response/)
})

t.test('one that fetch has returned is another server\'s, and one that was read can\'t be sent', async t => {
  const origin = await listen(bare(t).get('/', (_, reply) => reply.code(401).send('the key hunter2 is wrong')))
  const used = RESPONSES.missing()
  await used.text()
  const lookalike = Object.create(Response.prototype)
  for (const [name, response] of Object.entries({ fetched: await fetch(origin), used, lookalike })) {
    const app = (await build(t, { strict: true })).get('/', throwing(response))
    t.has((await get(app, '/')).json(), { status: 500, message: 'Internal Server Error' }, name)
  }
})

t.test('a mapping goes first', async t => {
  t.has((await answerTo(t, RESPONSES.missing(), { mappings: [mapError(Response, 502)] })).json(), { status: 502 })
})
