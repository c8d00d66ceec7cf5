import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build as bundle } from 'esbuild'
import t from 'tap'

t.test('a minified bundle tells Fastify\'s own routes, handlers and empty logger apart, as the source does', async t => {
  const contents = `
    import Fastify from 'fastify'
    import errorDispatch, { accessRules } from './index.js'

    export async function observe () {
      let isRead = false
      const crash = Object.defineProperty(new Error(), 'detail', { enumerable: true, get: () => { isRead = true } })
      const app = Fastify({ logger: { level: 'fatal' } })
      await app.register(async api => {
        await api.register(errorDispatch, { auth: { strategies: [() => true] } })
        api.get('/orders', (_, reply) => reply.callNotFound()).head('/health', () => '').get('/crash', () => { throw crash })
      })
      const [missing] = await Promise.all([app.inject('/orders'), app.inject('/crash')])
      return { routes: accessRules(app).map(({ method, url }) => method + ' ' + url), missing: missing.json(), isRead }
    }`
  const outfile = join(t.testdir(), 'bundle.cjs')
  await bundle({ stdin: { contents, resolveDir: join(import.meta.dirname, '../..') }, outfile, bundle: true, minify: true, platform: 'node', logLevel: 'error' })

  const { routes, missing, isRead } = await createRequire(import.meta.url)(outfile).observe()
  t.strictSame(routes, ['GET /crash', 'HEAD /health', 'GET /orders'], 'accessRules lists no HEAD route of Fastify\'s')
  t.has(missing, { status: 404, path: '/orders' }, 'callNotFound gets the envelope')
  t.equal(isRead, false, 'no line is made for a level that is off')
})
