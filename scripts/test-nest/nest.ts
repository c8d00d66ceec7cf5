// Runs the recipe for NestJS as it stands in the docs, in a real Nest app.
import 'reflect-metadata'
import { mkdirSync, writeFileSync } from 'node:fs'
import { Controller, Get, Module, NotFoundException, Post, Res, ServiceUnavailableException } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import t from 'tap'
import { hasList } from '../../test/support/lists.js'
import { recipe } from '../../test/support/recipes.js'

const ROUTES = {
  missing: [Get, () => { throw new NotFoundException('No such order') }],
  closed: [Get, () => { throw new ServiceUnavailableException({ retry: true }) }],
  crash: [Get, () => { throw new TypeError('hunter2') }],
  refused: [Get, reply => { reply.sendError(409, 'Paid') }],
  orders: [Post, () => 'made']
}

// Decorators are functions, so this needs no compiler option.
class Orders {}
for (const [name, [method, handler]] of Object.entries(ROUTES)) {
  Orders.prototype[name] = handler
  if (name === 'refused') Res()(Orders.prototype, name, 0)
  method(name)(Orders.prototype, name, Object.getOwnPropertyDescriptor(Orders.prototype, name))
}
Controller()(Orders)
class Shop {}
Module({ controllers: [Orders] })(Shop)

// The sample has to find Nest, so it becomes a module in this folder.
const sample = recipe('docs/caught-errors.md', 'NestJS').replace('\'fastify-error-dispatch\'', '\'../../../dist/esm/index.js\'')
const file = new URL('.tap/recipe.ts', import.meta.url)
mkdirSync(new URL('.', file), { recursive: true })
writeFileSync(file, `${sample.match(/^import .+$/gm).join('\n')}\nexport default async (app, options) => {${sample.replace(/^import .+$/gm, '')}}`)
const { default: applyRecipe } = await import(file.href)

async function start (t, options) {
  const lines = []
  const adapter = new FastifyAdapter({ logger: { stream: { write: line => line.includes('rrorId"') && lines.push(JSON.parse(line)) } } })
  const app = await NestFactory.create(Shop, adapter, { logger: false })
  t.teardown(() => app.close())
  if (options !== undefined) await applyRecipe(app, options)
  await app.init()
  return { lines, app, inject: request => app.inject(request) }
}

const BAD_JSON = { method: 'POST', url: '/orders', payload: '{', headers: { 'content-type': 'application/json' } }

t.test('Nest\'s own exceptions keep their responses, and each has one line', async t => {
  for (const trustStatus of [true, false]) {
    const [alone, ours] = [await start(t), await start(t, { trustStatus })]
    for (const request of [{ url: '/missing' }, { url: '/closed' }, { url: '/nope' }, BAD_JSON]) {
      const [before, after] = [await alone.inject(request), await ours.inject(request)]
      t.strictSame({ status: after.statusCode, body: after.body }, { status: before.statusCode, body: before.body }, request.url)
    }
    hasList(t, ours.lines, [{ status: 404, level: 30, msg: 'No such order' }, { status: 503, level: 50 }, { status: 404 }, { status: 400, handled: undefined }])
  }
})

t.test('a crash is withheld, and sendError keeps its status', async t => {
  const { inject, lines } = await start(t, {})
  const [crash, refused] = [await inject({ url: '/crash' }), await inject({ url: '/refused' })]
  hasList(t, [crash, refused].map(response => ({ http: response.statusCode, ...response.json() })), [{ http: 500, message: 'Internal Server Error' }, { http: 409, message: 'Paid' }])
  hasList(t, lines, [{ errorId: crash.json().errorId, err: { message: 'hunter2' } }, { errorId: refused.json().errorId, status: 409 }])
})

t.test('the guard\'s 401 and 403 keep their statuses', async t => {
  const { inject, lines, app } = await start(t, { auth: { jwt: { secret: 'a-signing-key-for-these-tests-only' }, access: { roles: ['admin'] } } })
  const authorization = `Bearer ${app.getHttpAdapter().getInstance().jwt.sign({ sub: 'ada' })}`
  const responses = [await inject({ url: '/crash' }), await inject({ url: '/crash', headers: { authorization } })]
  t.strictSame(responses.map(({ statusCode }) => statusCode), [401, 403])
  hasList(t, lines, responses.map(response => ({ errorId: response.json().errorId, status: response.statusCode, decidedBy: 'access' })))
})
