import { setImmediate as tick } from 'node:timers/promises'
import middie from '@fastify/middie'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bearer } from '../support/app.js'
import { decide, rulesOf } from './access-model.js'

const FLAGS = ['a', 'b', 'c']
const sometimes = (arbitrary, freq = 2) => fc.option(arbitrary, { nil: undefined, freq })
const question = fc.record({ flag: fc.constantFrom(...FLAGS), isAsync: fc.boolean() })
const { part } = fc.letrec(tie => {
  const list = fc.array(tie('part'), { minLength: 1, maxLength: 3 })
  const simple = { roles: fc.subarray(FLAGS, { minLength: 1 }), check: question, otherwise: fc.constantFrom(402, 404, 409) }
  const object = members => fc.record(members, { requiredKeys: [] }).filter(rule => Object.keys(rule).some(key => key !== 'otherwise'))
  const leaf = fc.oneof(object(simple), object(simple), fc.record({ fn: question }), fc.constant('authenticated'))
  return { part: fc.oneof({ maxDepth: 2 }, leaf, object({ ...simple, allOf: list, anyOf: list })) }
})
const access = fc.oneof(part, part, fc.constantFrom('public', 'optional', 'guest', 'deny', 'authenticated'))
const user = fc.record({ flags: fc.subarray(FLAGS) })

const scenario = fc.record({
  scopes: fc.array(fc.record({ access: sometimes(access), always: sometimes(part) }), { minLength: 1, maxLength: 3 }),
  own: sometimes(access),
  hook: fc.constantFrom('onRequest', 'preHandler'),
  caller: fc.oneof(user, user, user, fc.constantFrom('anonymous', 'forged')),
  method: fc.constantFrom('GET', 'HEAD'),
  target: fc.constantFrom('route', 'route', 'route', 'not-found handler', 'middleware', 'page'),
  earlyHook: sometimes(fc.record({
    name: fc.constantFrom('onRequest', 'preValidation', 'preHandler'),
    does: fc.constantFrom('send', 'send a 304', 'write', 'callNotFound', 'middleware'),
    forgetsReturn: fc.boolean()
  })),
  errorHandler: sometimes(fc.constantFrom('answers', 'answers later', 'rethrows', 'answers with a 200')),
  hasSlowOnSend: fc.boolean()
})

function toRule (rule, seen) {
  const toFunction = ({ flag, isAsync }, isCheck) => ({ user, params }) => {
    if (isCheck) seen.checkedIds.push(params.id)
    return isAsync ? tick(user.flags.includes(flag)) : user.flags.includes(flag)
  }
  if (typeof rule !== 'object') return rule
  if (rule.fn) return toFunction(rule.fn, false)
  const { check, allOf, anyOf } = rule
  const toRules = list => list.map(each => toRule(each, seen))
  return { ...rule, ...check && { check: toFunction(check, true) }, ...allOf && { allOf: toRules(allOf) }, ...anyOf && { anyOf: toRules(anyOf) } }
}

const ACTIONS = {
  send: reply => reply.header('x-content', 'CONTENT').send('CONTENT'),
  'send a 304': reply => reply.code(304).header('x-content', 'CONTENT').send(),
  write: reply => reply.hijack().raw.writeHead(200, { 'x-content': 'CONTENT' }).end('CONTENT'),
  callNotFound: reply => reply.callNotFound()
}

const ERROR_HANDLERS = {
  answers: (error, _, reply) => { reply.code(error.statusCode ?? 500).send('refused') },
  'answers later': async (error, _, reply) => reply.code(await tick(error.statusCode ?? 500)).send('refused'),
  rethrows: error => { throw error },
  'answers with a 200': (_, __, reply) => { reply.code(200).send('refused') }
}

async function run ({ scopes, own, hook, caller, method, target, earlyHook, errorHandler, hasSlowOnSend }) {
  const seen = { handlers: 0, checkedIds: [] }
  const defined = members => Object.fromEntries(Object.entries(members).flatMap(([name, rule]) => rule === undefined ? [] : [[name, toRule(rule, seen)]]))
  const content = async (_, reply) => reply.type('text/html').header('x-content', 'CONTENT') && ++seen.handlers && 'CONTENT'
  const prefix = '/in'.repeat(scopes.length - 1)
  const app = Fastify({ logger: { stream: { write () {} } } })

  async function declare (context, depth) {
    const isInnermost = depth === scopes.length - 1
    await context.register(errorDispatch, {
      auth: { ...depth === 0 && { ...auth, hook, roles: ({ flags }) => flags }, ...defined(scopes[depth]) },
      notFound: !isInnermost,
      pages: isInnermost && target === 'page' ? { 418: `${prefix}/page` } : {}
    })
    if (!isInnermost) return context.register(child => declare(child, depth + 1), { prefix: '/in' })

    if (hasSlowOnSend) context.addHook('onSend', (_, __, payload) => tick(payload))
    if (errorHandler && target !== 'page') context.setErrorHandler(ERROR_HANDLERS[errorHandler])
    if (target === 'middleware' || (target === 'route' && earlyHook?.does === 'middleware')) {
      await context.register(middie)
      context.use((_, response) => response.writeHead(200, { 'x-content': 'CONTENT' }).end('CONTENT'))
    }
    const config = defined({ access: own })
    const act = ACTIONS[earlyHook?.does]
    const hooks = act && { [earlyHook.name]: earlyHook.forgetsReturn ? async (_, reply) => { act(reply) } : (_, reply) => { act(reply) } }
    context.get('/things/:id', { config, schema: { params: { type: 'object', properties: { id: { type: 'integer' } } } }, ...hooks }, content)
    context.get('/page', { config }, content)
    context.get('/teapot', { config: { access: 'public' } }, (_, reply) => reply.sendError(418))
    context.setNotFoundHandler({ config: target === 'middleware' ? {} : { ...config } }, content)
  }

  await declare(app, 0)
  await app.ready()
  const credentials = caller === 'anonymous' ? {} : caller === 'forged' ? { authorization: 'Bearer a.b.c' } : bearer(app, caller)
  const path = { route: '/things/7', page: '/teapot' }[target] ?? '/nowhere'
  const { statusCode, headers, body } = await app.inject({ method, url: prefix + path, headers: { ...credentials, accept: 'text/html' } })
  await tick().then(tick)
  await app.close()
  return { status: statusCode, hasContent: body.includes('CONTENT') || 'x-content' in headers, ...seen }
}

const hasCheck = rules => JSON.stringify(rules).includes('"check"')

/** What is wrong with an outcome, if anything. */
function findFault (given, { status, hasContent, handlers, checkedIds }) {
  const { scopes, own, hook, caller, method, target, earlyHook, errorHandler } = given
  const hasRoute = target === 'route' || target === 'page'
  const rules = rulesOf(scopes, target === 'middleware' ? undefined : own)
  const { early, final } = decide(rules, caller, hasRoute)
  const isAnsweredEarly = target === 'route' && earlyHook !== undefined
  const isAheadOfChecks = isAnsweredEarly && (earlyHook.name !== 'preHandler' || earlyHook.does === 'middleware')
  // As released, a guard in preHandler doesn't protect the answer of an earlier hook. A check does.
  const isUnguarded = isAheadOfChecks && hook === 'preHandler' && !hasCheck(rules)

  if (final !== 200 && handlers > 0) return 'ran a handler for a caller who is refused'
  if (final !== 200 && hasContent && !isUnguarded) return 'sent content to a caller who is refused'
  if (early !== 'later' && checkedIds.length > 0) return 'ran a check in vain'
  if (target === 'route' && checkedIds.some(id => id !== 7)) return 'ran a check before validation'
  if (isAheadOfChecks && early === 'later' && hasContent) return 'skipped a check'
  if (target === 'page') return status === 418 && (method === 'HEAD' || hasContent === (final === 200)) ? undefined : 'has the wrong page'
  if (isAheadOfChecks || (isAnsweredEarly && final === 200)) return undefined
  const expected = final === 200 ? 200 : !hasRoute ? 404 : errorHandler === 'answers with a 200' ? 200 : final
  return status === expected && hasContent === (final === 200) ? undefined : `answered ${status} in place of ${expected}`
}

t.setTimeout(1_800_000)

t.test('no handler runs, and no content is sent, for a caller whom a separate model of the rules refuses', async t => {
  const statuses = new Set()
  await t.resolves(fc.assert(fc.asyncProperty(scenario, async given => {
    const outcome = await run(given)
    statuses.add(outcome.status)
    const fault = findFault(given, outcome)
    if (fault !== undefined) throw new Error(`It ${fault}: ${JSON.stringify(outcome)}`)
  }), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 400), includeErrorInReport: true }))
  t.strictSame([200, 401, 402, 403, 404, 418, 500].filter(status => !statuses.has(status)), [], 'the cases reach every kind of answer')
})
