import express from '@fastify/express'
import middie from '@fastify/middie'
import t from 'tap'
import { auth, bearer, build, errorWith, listen, scope } from '../support/app.js'

const serve = (_, response) => response.end('the data')
const fail = ({ url }, _, next) => next(errorWith({ statusCode: Number(url.slice(1)) || undefined }))

async function ask (origin, url, headers, init) {
  const response = await fetch(origin + url, { headers, ...init })
  return [response.status, await response.text() === 'the data']
}

for (const [name, plugin] of Object.entries({ '@fastify/middie': middie, '@fastify/express': express })) {
  t.test(`what ${name} mounts is under the rule of its scope`, async t => {
    for (const hideUnknownRoutes of [false, true]) {
      const app = await build(t, { auth: { ...auth, hideUnknownRoutes } })
      await app.register(plugin)
      app.use('/files', serve)
      await scope(app, '/admin', { auth: { access: { roles: ['admin'] } } }, admin => admin.use('/files', serve))
      await scope(app, '/open', { auth: { access: 'public' } }, open => open.use('/files', serve))
      const origin = await listen(app)

      t.same(await ask(origin, '/files/a'), [hideUnknownRoutes ? 401 : 404, false])
      t.same(await ask(origin, '/files/a', bearer(app)), [200, true])
      t.same(await ask(origin, '/admin/files/a', bearer(app)), [hideUnknownRoutes ? 403 : 404, false])
      t.same(await ask(origin, '/admin/files/a', bearer(app, { roles: ['admin'] })), [200, true])
      t.same(await ask(origin, '/open/files/a'), [200, true])
      t.same(await ask(origin, '/unknown', bearer(app)), [404, false])
    }
  })

  t.test(`an error that middleware passes on through ${name} keeps its status`, async t => {
    const reports = []
    const app = await build(t, { report: ({ status }) => reports.push(status) })
    await app.register(plugin)
    app.use('/fail', fail)
    const origin = await listen(app)
    for (const [url, status] of [['/fail/crash', 500], ['/fail/403', 403], ['/fail/400', 400]]) {
      t.same(await ask(origin, url, {}, { method: 'POST' }), [status, false], url)
    }
    t.same(await ask(origin, '/unknown', { 'content-type': 'application/json' }, { method: 'POST', body: '{' }), [404, false])
    t.same(reports, [500, 403, 400, 404])
  })
}
