import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { samplesOf } from '../package/markdown.js'
import { auth, bare, bearer, build, get, ok, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'
import { runRecipe } from '../support/recipes.js'

t.test('the lines on the logging page are those that the plugin writes', async t => {
  const app = await build(t, { auth })
  app.get('/reports', { config: { access: { roles: ['admin', 'owner'] } } }, ok).get('/orders/:id', async () => undefined.lines)
  await app.ready()
  await get(app, '/reports', bearer(app, { exp: 1 }))
  await get(app, '/reports', bearer(app, { roles: ['editor'] }))
  await get(app, '/oders/7')
  await get(app, '/orders/7', bearer(app))

  const lasting = ({ time, pid, hostname, reqId, errorId, err, ...line }) => ({ ...line, err: err && { ...err, stack: err.stack.split('\n')[0] } })
  t.strictSame(samplesOf('docs/logging.md', 'json').map(({ code }) => lasting(JSON.parse(code))), app.failures.map(lasting))
})

t.test('the line of a failure has the id that a hook has bound to the log', async t => {
  const app = await build(t, { auth })
  await runRecipe('docs/logging.md', 'Adding the user\'s id', { app })
  await app.get('/', throwing(new Error())).ready()
  await get(app, '/', bearer(app, { sub: 'ada' }))
  hasList(t, app.failures, [{ status: 500, userId: 'ada' }])
})

t.test('a function for Lambda returns only when its report has been sent', async t => {
  for (const errorHandler of [undefined, async (_, __, reply) => reply.code(await sleep(1, 500)).send('mine')]) {
    const app = bare(t)
    const sent = []
    const given = { app, proxy: url => app.inject(url), sendToTracker: async error => sent.push(await sleep(20, error.message)) }
    const { handler } = await runRecipe('docs/logging.md', 'On AWS Lambda', given, ['handler'])
    app.get('/', { errorHandler }, throwing(new Error('broken')))
    t.strictSame([(await handler('/')).statusCode, sent], [500, ['broken']])
  }
})
