import middie from '@fastify/middie'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, ok, open, scope } from '../support/app.js'

const ours = (app, options = auth) => app.register(errorDispatch, { auth: options })
const PUBLIC = { ...auth, access: 'public' }

const SET_UPS = {
  'middleware ahead of the plugin': [/registered ahead/, app => ours(app.register(middie), PUBLIC)],
  'middleware ahead of a guard in preHandler': [/runs before the guard/, app => ours(app, { ...auth, hook: 'preHandler' }).register(middie)],
  'a public catch-all route beside middleware': [/GET \/\* is open/, app => ours(app).register(middie).after(() => { app.get('/*', open, ok) })],
  'a wrapper without fastify-plugin': [/found no route/, app => app.register(async child => { await ours(child) })],
  'a scope with strategies that inherits public': [/routes are open/, app => scope(ours(app, PUBLIC), '/a', { auth: { strategies: [ok] } })],
  'roles outside config.access': [/GET \/ has config.roles/, app => ours(app).after(() => { app.get('/', { config: { roles: ['a'] } }, ok) })]
}

const SOUND = [
  app => ours(app).register(middie).after(() => { app.get('/*', ok).get('/open/*', open, ok) }),
  app => app.register(middie).register(errorDispatch).after(() => { app.get('/', { config: { roles: ['a'] } }, ok) }),
  app => scope(ours(app, PUBLIC), undefined, { auth: { strategies: [ok], access: 'authenticated' } }, child => child.get('/', ok))
]

async function warningsOf (t, setUp) {
  const app = bare(t)
  setUp(app)
  await app.ready()
  return app.logs.filter(({ level }) => level === 40).map(({ msg }) => msg)
}

for (const [name, [warning, setUp]] of Object.entries(SET_UPS)) {
  t.test(`${name} is warned of, once`, async t => {
    const warnings = await warningsOf(t, setUp)
    t.match([warnings.length, warnings[0]], [1, warning])
  })
}

t.test('the sound forms of those are not', async t => {
  for (const setUp of SOUND) t.same(await warningsOf(t, setUp), [], String(setUp))
})
