import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import errorDispatch from '../../index.js'

/** Before 5.12.9, and in the alphas of 6, a request carries on beside the answer to its `handlerTimeout`. */
export const hasOldTimeouts = /^(5\.12\.[0-8]|6\.0\.0-alpha\.[0-4])$/.test(Fastify().version)

export const secret = 'a-signing-key-for-these-tests-only'
export const auth = { jwt: { secret } }
/** Route options that let everyone in. */
export const open = { config: { access: 'public' } }

export const HTML = { accept: 'text/html' }
export const JSON_API = { accept: 'application/vnd.api+json' }
export const PROBLEM = { accept: 'application/problem+json' }

/** An app without the plugin. `logs` has every line, `failures` one for each failure, `faults` the secondary errors. */
export function bare (t, server = {}) {
  const logs = []
  const app = Fastify({ logger: { stream: { write: line => logs.push(JSON.parse(line)) } }, forceCloseConnections: true, ...server })
  t.teardown(() => app.close())
  return Object.defineProperties(app, {
    logs: { value: logs },
    failures: { get: () => logs.filter(line => 'errorId' in line) },
    faults: { get: () => logs.filter(line => 'forErrorId' in line) }
  })
}

export async function build (t, options = {}, server = {}) {
  const app = bare(t, server)
  await app.register(errorDispatch, options)
  return app
}

/** Registers the plugin again in a child context, and declares routes there. */
export function scope (parent, prefix, options, declare = () => {}) {
  return parent.register(async child => {
    await child.register(errorDispatch, options)
    await declare(child)
  }, { prefix })
}

export const ok = async () => ({ ok: true })
export const throwing = value => async () => { throw value }
export const errorWith = (members, message = 'the message') => Object.assign(new Error(message), members)
export const bearer = (app, claims = {}) => ({ authorization: `Bearer ${app.jwt.sign({ sub: 'user', ...claims })}` })
export const get = (app, url, headers = {}) => app.inject({ url, headers })
export const post = (app, url, payload, headers = {}) => app.inject({ method: 'POST', url, payload, headers })
export const statusOf = async (app, url, headers) => (await get(app, url, headers)).statusCode
export const listen = app => app.listen({ host: '127.0.0.1', port: 0 })

/** The response of an app whose one route throws `value`. */
export async function answerTo (t, value, options = {}, headers = {}) {
  const app = await build(t, options)
  app.get('/', open, throwing(value))
  return Object.assign(await get(app, '/', headers), { app })
}

/** Writes bytes that no HTTP client would, and reads until the server closes the connection. */
export async function overSocket (app, bytes) {
  const socket = connect(app.server.address().port, '127.0.0.1').on('error', () => {})
  const chunks = []
  socket.on('data', chunk => chunks.push(chunk)).write(bytes)
  await once(socket, 'close').catch(() => {})
  const text = Buffer.concat(chunks).toString()
  const [head, ...rest] = text.split('\r\n\r\n')
  const body = rest.join('\r\n\r\n')
  return { text, head, body, status: Number(head.split(' ')[1]), json: () => JSON.parse(body) }
}

export const requestFor = (target, ...headers) => [`GET ${target} HTTP/1.1`, 'host: localhost', 'connection: close', ...headers, '', ''].join('\r\n')

/** Waits for something that happens after the response. */
export async function until (condition, milliseconds = 15_000) {
  const deadline = performance.now() + milliseconds
  while (!condition()) {
    if (performance.now() > deadline) throw new Error(`Waited ${milliseconds} ms in vain for ${condition}`)
    await sleep(5)
  }
}

/** An app with the plugin, and the list of what it has reported. */
export async function reporting (t, options = {}, server = {}) {
  const reports = []
  return { app: await build(t, { report: report => reports.push(report), ...options }, server), reports }
}

/** The plugin's process warnings from now until the test ends. */
export function processWarnings (t) {
  const found = []
  const listener = warning => warning.name === 'FastifyErrorDispatchWarning' && found.push(warning)
  process.on('warning', listener)
  t.teardown(() => process.off('warning', listener))
  return found
}
