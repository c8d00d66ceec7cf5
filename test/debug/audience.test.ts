import { once } from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:http2'
import { networkInterfaces, tmpdir } from 'node:os'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import t from 'tap'
import { serverOptions } from '../../index.js'
import { build, get, listen, overSocket, requestFor, scope, throwing } from '../support/app.js'
import { matchList } from '../support/lists.js'

const crash = throwing(new Error('the withheld message'))

async function serve (t, options = { debug: true }, server = {}) {
  const app = await build(t, options, server)
  app.get('/', crash)
  await listen(app)
  return app
}

/** Whether a request over a socket is shown the details. Either way it has to get its 500. */
async function isShown (app, headers = {}, options = {}) {
  const [response] = await once(request({ host: '127.0.0.1', port: app.server.address().port, headers, agent: false, ...options }).end(), 'response')
  const body = await json(response)
  if (response.statusCode !== 500 || body.message !== 'Internal Server Error') throw new Error(JSON.stringify(body))
  return JSON.stringify(body).includes('the withheld message')
}

function setNodeEnv (t, value) {
  const before = process.env.NODE_ENV
  process.env.NODE_ENV = value
  t.teardown(() => {
    if (before === undefined) delete process.env.NODE_ENV
    else process.env.NODE_ENV = before
  })
}

const announcements = app => app.logs.filter(({ code }) => code === 'FST_ERROR_DISPATCH_DEBUG').map(({ msg }) => msg)

t.test('debug is off by default, and with false', async t => {
  for (const options of [{}, { debug: false }]) {
    const app = await serve(t, options)
    t.strictSame([await isShown(app), announcements(app)], [false, []])
  }
})

t.test('Host has to be localhost, a name under it, or a loopback address', async t => {
  const app = await serve(t)
  for (const host of ['localhost', 'LOCALHOST:3000', 'shop.localhost', '127.0.0.1:80', '127.8.9.1', '[::1]:3000']) {
    t.ok(await isShown(app, { host }), host)
  }
  const others = [
    'example.com', 'localhost.example.com', 'notlocalhost', '127.0.0.1.example.com', '0.0.0.0', '192.0.2.1', '[::]',
    'example.com/.localhost', 'localhost@example.com', 'example.com:localhost', 'example.com, a.localhost'
  ]
  for (const host of others) t.notOk(await isShown(app, { host }), host)
  t.notMatch((await overSocket(app, 'GET / HTTP/1.0\r\n\r\n')).body, 'debug', 'no Host')
})

t.test('a website that the developer has open is shown nothing', async t => {
  const app = await serve(t)
  for (const origin of ['http://localhost:5173', 'https://shop.localhost', 'http://[::1]:8080']) t.ok(await isShown(app, { origin }), origin)
  for (const origin of ['https://example.com', 'null', '', 'http://localhost.example.com', 'file://localhost', ['http://localhost', 'https://example.com']]) {
    t.notOk(await isShown(app, { origin }), String(origin))
  }
})

t.test('any header of a proxy rules a request out, even under trustProxy', async t => {
  for (const trustProxy of [false, true]) {
    const app = await serve(t, { debug: true }, { trustProxy })
    const headers = { Forwarded: 'for=127.0.0.1', 'X-Forwarded-For': '127.0.0.1', 'X-Forwarded-Host': 'localhost', 'X-Forwarded-Proto': '', 'X-Real-IP': '::1', Via: '1.1 proxy' }
    for (const [name, value] of Object.entries(headers)) t.notOk(await isShown(app, { [name]: value }), name)
    t.ok(await isShown(app))
  }
})

// Linux lets a socket reach loopback from any address of the machine, so the server needs to listen nowhere else.
const otherAddress = Object.values(networkInterfaces()).flat().find(({ family, internal }) => family === 'IPv4' && !internal)?.address
const cannotLeaveLoopback = (process.platform !== 'linux' || otherAddress === undefined) && 'needs Linux, and an address that is not loopback'

t.test('a peer that is not loopback is shown nothing, whatever Host it sends', { skip: cannotLeaveLoopback }, async t => {
  t.notOk(await isShown(await serve(t), { host: 'localhost' }, { localAddress: otherAddress }))
})

t.test('a loopback peer is known in each of its notations', async t => {
  const app = await serve(t)
  const peers = { '::1': true, '::ffff:127.0.0.1': true, '127.0.0.2': true, '::ffff:192.0.2.1': false, '192.0.2.1': false, '2001:db8::1': false }
  for (const [remoteAddress, expected] of Object.entries(peers)) {
    t.equal('debug' in (await app.inject({ url: '/', remoteAddress })).json(), expected, remoteAddress)
  }
})

t.test('a peer on a Unix socket, which is most often a proxy, is shown nothing', { skip: process.platform === 'win32' }, async t => {
  const app = await build(t, { debug: true })
  const socketPath = join(tmpdir(), `debug-${process.pid}.sock`)
  await app.get('/', crash).listen({ path: socketPath })
  t.notOk(await isShown(app, { host: 'localhost' }, { socketPath }))
})

t.test('over HTTP/2, :authority is checked as Host is', async t => {
  const app = await serve(t, { debug: true }, { http2: true })
  const session = connect(`http://127.0.0.1:${app.server.address().port}`)
  const isShownTo = async headers => 'debug' in await json(session.request(headers))
  t.ok(await isShownTo({}))
  t.notOk(await isShownTo({ ':authority': 'example.com' }))
  t.notOk(await isShownTo({ ':authority': 'example.com', host: 'localhost' }))
  session.close()
})

t.test('under NODE_ENV=production, true shows nothing, and says so', async t => {
  const startedEarlier = await serve(t)
  setNodeEnv(t, 'production')
  const app = await serve(t)
  t.strictSame([await isShown(app), await isShown(startedEarlier)], [false, false])
  matchList(t, announcements(app), [/nobody is shown anything, because NODE_ENV is production/])
})

t.test('a function takes the place of all the checks, and has to return true', async t => {
  setNodeEnv(t, 'production')
  const app = await serve(t, { debug: ({ headers }) => JSON.parse(headers['x-answer']) })
  t.ok(await isShown(app, { 'x-answer': 'true', host: 'staging.example.com', via: '1.1 proxy' }))
  for (const answer of ['false', '1', '"true"', 'null']) t.notOk(await isShown(app, { 'x-answer': answer }), answer)
  t.strictSame(app.faults, [])
  matchList(t, announcements(app), [/your debug function returns true, wherever they are/])
})

t.test('a function that throws, or is async, shows nothing and is logged', async t => {
  for (const debug of [request => request.user.isDeveloper, async () => true]) {
    const app = await serve(t, { debug })
    t.strictSame([await isShown(app), app.faults.map(({ msg }) => msg)], [false, ['debug failed']])
  }
})

t.test('a child scope inherits the option without a second warning, and can turn it off or on', async t => {
  const app = await build(t, { debug: true })
  await scope(app, '/inherits', {}, child => child.get('/', crash))
  await scope(app, '/off', { debug: false }, child => child.get('/', crash))
  t.ok((await get(app, '/inherits')).json().debug)
  t.notOk((await get(app, '/off')).json().debug)
  t.equal(announcements(app).length, 1)
  matchList(t, announcements(app), [/Callers on this machine/])

  const other = await build(t)
  await scope(other.get('/', crash), '/on', { debug: true }, child => child.get('/', crash))
  t.ok((await get(other, '/on')).json().debug)
  t.notOk((await get(other, '/')).json().debug)
})

t.test('a malformed URL is explained, but not a request whose headers Node could not read', async t => {
  const app = await serve(t, { debug: true }, serverOptions())
  t.match((await overSocket(app, requestFor('/%c0'))).json(), { status: 400, debug: { why: String } })
  t.hasStrict((await overSocket(app, requestFor('/', `x-huge: ${'a'.repeat(20_000)}`))).json(), { status: 431, debug: undefined })
  t.strictSame(app.faults, [])
})

t.test('a value such as the text of an environment variable stops start-up', async t => {
  await t.rejects(build(t, { debug: 'false' }), { message: /"debug" must be true, false or a function, not 'false'/ })
})

t.test('a form that a page under helmet posts to its own origin is shown the details', async t => {
  const app = await serve(t)
  t.ok(await isShown(app, { origin: 'null', 'sec-fetch-site': 'same-origin' }))
  t.notOk(await isShown(app, { origin: 'null', 'sec-fetch-site': 'cross-site' }))
})

t.test('the developer is told once of each check that a request from loopback has failed', async t => {
  const app = await serve(t)
  const refused = [{ via: 'proxy' }, { host: 'example.com' }, { origin: 'https://example.com' }]
  for (const headers of [...refused, ...refused]) await isShown(app, headers)
  setNodeEnv(t, 'production')
  await app.inject({ url: '/', remoteAddress: '192.0.2.1' })
  matchList(t, announcements(app), [/debug is on/, /header of a proxy/, /its Host/, /its Origin/])
  await isShown(app)
  t.match(announcements(app)[4], /NODE_ENV is production/)
})
