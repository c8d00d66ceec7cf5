import cookie from '@fastify/cookie'
import jwt from '@fastify/jwt'
import session from '@fastify/session'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, ok, open, scope, secret, statusOf } from '../support/app.js'
import { matchList } from '../support/lists.js'

const bySession = { strategies: [request => request.session.get('user') !== undefined] }
const inCookie = { secret, cookie: { cookieName: 'token', signed: false } }

const ours = (app, auth) => app.register(errorDispatch, { auth })
const sessions = app => app.register(cookie).register(session, { secret })

async function start (t, setUp) {
  const app = bare(t)
  setUp(app)
  await app.ready()
  return { app, warnings: app.logs.filter(({ level }) => level === 40) }
}

const BOTH = '@fastify/cookie and @fastify/session'
const LATE = {
  'both plugins after a strategy': [BOTH, app => sessions(ours(app, bySession))],
  'only the session plugin after a strategy': ['@fastify/session', app => ours(app.register(cookie), bySession).register(session, { secret })],
  'the cookie plugin after a JWT in a cookie': ['@fastify/cookie', app => ours(app, { jwt: inCookie }).register(cookie)],
  'the cookie plugin after the app\'s own JWT in a cookie': ['@fastify/cookie', app => ours(app.register(jwt, inCookie), { jwt: true }).register(cookie)],
  'both ahead of the scope with the strategy, but after the first registration': [BOTH, app => scope(sessions(ours(app)), '/a', { auth: bySession })],
  'both in the context of one guarded route': [BOTH, app => {
    ours(app, { ...bySession, access: 'public' }).register(async site => sessions(site).get('/', { config: { access: 'authenticated' } }, ok))
  }]
}

for (const [name, [plugins, setUp]] of Object.entries(LATE)) {
  t.test(`start-up warns of ${name}`, async t => {
    const { warnings } = await start(t, setUp)
    matchList(t, [warnings.length, ...warnings], [1, { code: 'FST_ERROR_DISPATCH_COOKIE_ORDER', msg: `Register ${plugins} before` }])
  })
}

t.test('each remedy that the warning names makes the login work, and ends the warning', async t => {
  const setUps = [
    [app => sessions(ours(app, bySession)), 500, 1],
    [app => ours(sessions(app), bySession), 401, 0],
    [app => sessions(ours(app, { ...bySession, hook: 'preHandler' })), 401, 0]
  ]
  for (const [setUp, status, count] of setUps) {
    const { app, warnings } = await start(t, app => setUp(app).after(() => { app.get('/', ok) }))
    t.strictSame([await statusOf(app, '/'), warnings.length], [status, count])
  }
})

t.test('there is no warning where no login can read the late cookies', async t => {
  const setUps = [
    app => sessions(ours(app)),
    app => sessions(ours(app, auth)),
    app => sessions(ours(app, { access: 'deny' })),
    app => ours(app, bySession).register(async site => sessions(site).get('/', open, ok)),
    app => scope(app, '/a', { auth }).register(async site => { await ours(sessions(site), bySession) }, { prefix: '/b' })
  ]
  for (const setUp of setUps) t.strictSame((await start(t, setUp)).warnings, [], String(setUp))
})
