import express from '@fastify/express'
import middie from '@fastify/middie'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bearer, listen, overSocket } from '../support/app.js'

const RULES = {
  // Whom each rule admits
  public: ['public', ['none', 'forged', 'user', 'admin']],
  optional: ['optional', ['none', 'user', 'admin']],
  authenticated: ['authenticated', ['user', 'admin']],
  admin: [{ roles: ['admin'] }, ['admin']],
  deny: ['deny', []]
}

const scenario = fc.record({
  plugin: fc.constantFrom('middie', 'express'),
  prefix: fc.constantFrom('', '/api'),
  rule: fc.constantFrom(...Object.keys(RULES)),
  hook: fc.constantFrom('onRequest', 'preHandler'),
  hideUnknownRoutes: fc.boolean(),
  preserveStatus: fc.boolean(),
  ownNotFound: fc.boolean(),
  credentials: fc.constantFrom('none', 'forged', 'user', 'admin'),
  method: fc.constantFrom('GET', 'POST', 'OPTIONS'),
  spelling: fc.constantFrom('as it is', 'encoded', 'absolute')
})

async function isServed ({ plugin, prefix, rule, hook, hideUnknownRoutes, preserveStatus, ownNotFound, credentials, method, spelling }) {
  const app = Fastify({ forceCloseConnections: true })
  const options = { auth: { access: RULES[rule][0], hook, hideUnknownRoutes }, preserveStatus, notFound: !ownNotFound }
  const mount = context => {
    context.use('/files', (_, response) => response.end('the data'))
    if (ownNotFound) context.setNotFoundHandler({ config: { access: 'public' } }, async () => 'the shell')
  }
  await app.register(errorDispatch, prefix === '' ? { ...options, auth: { ...auth, ...options.auth } } : { auth: { ...auth, access: 'public' } })
  await app.register({ middie, express }[plugin])
  if (prefix === '') mount(app)
  else await app.register(async child => { await child.register(errorDispatch, options); mount(child) }, { prefix })
  await listen(app)

  const path = `${prefix}/files/a`
  const target = { 'as it is': path, encoded: path.replace(/[a-z]/, first => `%${first.charCodeAt(0).toString(16)}`), absolute: `http://localhost${path}` }[spelling]
  const token = credentials === 'forged' ? 'Bearer forged' : bearer(app, { roles: [credentials] }).authorization
  const headers = ['host: localhost', 'connection: close', ...credentials === 'none' ? [] : [`authorization: ${token}`]]
  const { body } = await overSocket(app, [`${method} ${target} HTTP/1.1`, ...headers, '', ''].join('\r\n'))
  await app.close()
  return body === 'the data'
}

t.test('mounted middleware serves exactly the callers whom the rule of its scope admits', async t => {
  const outcomes = new Set()
  await fc.assert(fc.asyncProperty(scenario, async given => {
    const served = await isServed(given)
    outcomes.add(served)
    return served === RULES[given.rule][1].includes(given.credentials)
  }), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 150) })
  t.equal(outcomes.size, 2, 'and both outcomes were met')
})
