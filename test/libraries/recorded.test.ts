// The errors that scripts/record-errors has provoked with the real packages, against real servers.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { EMAIL, SUBMITTED } from '../../scripts/record-errors/values.js'
import { databaseMappings, mapError } from '../../index.js'
import { answerTo, build, errorWith, get } from '../support/app.js'
import { DATABASES, gettersRead, recorded, recordedError, thrower } from '../support/fixtures.js'

const ANSWERS = {
  duplicate: [409, 'DUPLICATE'], reference: [409, 'REFERENCE'], conflict: [409, 'CONFLICT'], 'not-found': [404, 'NOT_FOUND'], invalid: [400, 'INVALID'], other: [500, undefined]
}

const isDuplicateEmail = ({ title }) => title.startsWith('duplicate') && !/raised by the app|sequence/.test(title)

t.test('databaseMappings answer each kind of fault of each stack, and no submitted value is sent or logged', async t => {
  const [mapped, unmapped] = [await thrower(t, { mappings: databaseMappings }), await thrower(t)]
  for (const { server, library, title, error } of recorded(...DATABASES)) {
    const { status, code, body, line, faults } = await mapped(error)
    const wrapped = await unmapped(new Error(`Sign-up failed: ${error.message}`, { cause: error }))
    t.strictSame(
      [status, code, wrapped.status, faults, /users|teams/.test(body), SUBMITTED.exec(body + line + wrapped.line)?.input],
      [...ANSWERS[title.split(':')[0]], 500, 0, false, undefined],
      `${library} on ${server}, ${title}`
    )
  }
})

t.test('a duplicate is found by the name of its constraint, which stays in the line', async t => {
  for (const [constraint, servers] of [['users_email_key', ['postgres', 'postgres-de', 'pglite', 'mysql', 'mysql-de', 'mongodb']], ['users.email', ['sqlite']]]) {
    const answer = await thrower(t, { mappings: [mapError({ database: 'duplicate', constraint: 'other' }, 400), mapError({ database: 'duplicate', constraint }, 422), ...databaseMappings] })
    for (const { server, library, error } of recorded(...servers).filter(isDuplicateEmail).filter(({ library }) => library !== '@prisma/client6')) {
      const { status, message, code, line } = await answer(error)
      t.strictSame([status, message, code, line.includes(constraint)], [422, 'Unprocessable Entity', undefined, true], `${library} on ${server}`)
    }
  }
})

t.test('a foreign key is found by its name, and under Prisma by its field', async t => {
  const answer = await thrower(t, { mappings: [mapError({ database: 'reference', constraint: 'users_team_fkey' }, 422), mapError({ database: 'duplicate', constraint: 'email' }, 410)] })
  for (const { library, error } of recorded('postgres', 'mysql').filter(({ title }) => title === 'reference')) t.equal((await answer(error)).status, 422, library)
  t.equal((await answer(recordedError('sqlite', '@prisma/client', 'duplicate'))).status, 410)
})

t.test('an error that may be the fault of the app keeps its mapping, and is a warning with the error', async t => {
  const [stock, own] = [await thrower(t, { mappings: databaseMappings }), await thrower(t, { mappings: [mapError({ database: 'duplicate' }, 409), ...databaseMappings] })]
  const cases = [
    [409, 'DUPLICATE', 'pg', 'duplicate: a sequence that is behind', /behind_pkey/],
    [400, 'INVALID', 'pg', 'invalid: overflow of an id', /integer out of range/],
    [404, 'NOT_FOUND', 'kysely', 'not-found: do nothing', /no result/],
    [409, 'REFERENCE', '@prisma/client', 'reference: connect', /nested connect/]
  ]
  for (const [status, code, library, title, message] of cases) {
    t.match(await stock(recordedError('postgres', library, title)), { status, code, logged: { level: 40, msg: message, err: { message, stack: /\n +at / } } }, title)
  }
  t.has(await own(recordedError('postgres', 'pg', 'duplicate')), { status: 409, logged: { level: 30 } }, 'until the app maps it by itself')
})

t.test('databaseMappings from another copy of the package, as under require, give a warning too', async t => {
  const answer = await thrower(t, { mappings: structuredClone(databaseMappings) })
  t.has(await answer(recordedError('postgres', 'pg', 'duplicate')), { status: 409, logged: { level: 40 } })
})

t.test('the line has the names by which a mapping can ask for a constraint, whether or not one has matched', async t => {
  // The table in docs/databases.md
  const NAMES = [
    ['postgres', 'pg', ['users_email_key'], ['users_team_fkey']],
    ['postgres', 'drizzle-orm', ['users_email_key'], ['users_team_fkey']],
    ['postgres', 'objection', ['users_email_key'], ['users_team_fkey']],
    ['postgres', '@prisma/client', ['users_email_key'], ['users_team_fkey']],
    ['postgres', '@prisma/client6', ['email'], ['users_team_fkey']],
    ['mysql', 'mysql2', ['users.users_email_key', 'users_email_key'], ['users_team_fkey']],
    ['mysql', '@prisma/client', ['users_email_key', 'users.users_email_key'], ['team', 'users_team_fkey']],
    ['sqlite', 'node:sqlite', ['users.email'], []],
    ['sqlite', '@prisma/client', ['email', 'users.email'], []],
    ['mongodb', 'mongoose', ['users_email_key']]
  ]
  const misspelt = ['duplicate', 'reference'].map(database => mapError({ database, constraint: 'misspelt' }, 422))
  const apps = [await thrower(t), await thrower(t, { mappings: misspelt }), await thrower(t, { mappings: [...misspelt, ...databaseMappings] })]
  for (const [server, library, ...byKind] of NAMES) {
    for (const [at, names] of byKind.entries()) {
      const database = ['duplicate', 'reference'][at]
      const error = recordedError(server, library, database)
      for (const answer of apps) {
        const [, kind, listed = ''] = /database: '(\w+)'(?:.* constraint: (.*))?\.$/.exec((await answer(error)).logged.why)
        t.strictSame([kind, listed.match(/\b(users[\w.]*|email|team)\b/g) ?? []], [database, names], `${library} on ${server}`)
      }
      for (const constraint of names) t.has(await (await thrower(t, { mappings: [mapError({ database, constraint }, 422)] }))(error), { status: 422 })
    }
  }
})

t.test('the errors that are named after their classes are known when a minifier has renamed those', async t => {
  const answer = await thrower(t, { mappings: databaseMappings })
  const recordings = recorded('postgres').filter(({ library }) => ['typeorm', 'pg-promise', 'objection', 'postgres', '@mikro-orm/core'].includes(library))
  for (const { library, title, error } of recordings) {
    const { status, code, line } = await answer(Object.defineProperty(error, 'name', { value: 'e' }))
    t.strictSame([status, code, SUBMITTED.exec(line)?.input], [...ANSWERS[title.split(':')[0]], undefined], `${library}, ${title}`)
  }
})

t.test('a model lists the fields that it refused, without its words for them', async t => {
  const answer = await thrower(t, { mappings: databaseMappings })
  t.strictSame((await answer(recordedError('postgres', 'sequelize', 'invalid: model'))).errors, [{ field: 'password', code: 'len', message: 'is not valid' }])
  t.strictSame((await answer(recordedError('mongodb', 'mongoose', 'invalid: model'))).errors.map(Object.values), [
    ['email', 'required', 'is required'], ['password', 'minlength', 'is not valid'], ['pin', 'max', 'is not valid'], ['role', 'enum', 'is not valid']
  ])
})

t.test('the line keeps the statement, the reason and the code', async t => {
  const answer = await thrower(t)
  const cases = [
    ['mysql', 'knex', 'other: unknown column', 'WITH found AS (select nme from users where password = \'***\' and pin > ***)', 'Unknown column \'nme\'', 'ER_BAD_FIELD_ERROR'],
    ['mysql', 'mysql2', 'duplicate', '/* sign up */ insert into users (id, email', 'ER_DUP_ENTRY'],
    ['mysql', 'mysql2', 'other: syntax', 'updat users u set u.password', 'You have an error in your SQL syntax'],
    ['mysql', 'mysql2', 'other: procedure', 'CALL sign_up(\'***\', ***)'],
    ['mysql', 'knex', 'other: long statement', 'select `nme` from `users`', 'Unknown column \'nme\''],
    ['postgres', 'knex', 'other: long statement', 'select \\"nme\\" from', '$300) - column \\"nme\\" does not exist'],
    ['postgres', 'pg', 'other: search', 'syntax error in tsquery'],
    ['sqlite', 'knex', 'other: unknown column', 'from users where password', 'no such column: nme'],
    ['postgres', '@prisma/client', 'duplicate', '"originalCode":"23505"', 'duplicate key value violates'],
    ['postgres', '@prisma/client', 'other: unknown argument', 'prisma.users.findMany()', 'Unknown argument `nme`'],
    ['postgres', 'kysely', 'not-found', '"table":"users"'],
    ...['update', 'delete', 'do nothing'].map(statement => ['postgres', 'kysely', `not-found: ${statement}`, '"table":"users"']),
    ...['pg', 'knex', 'sequelize'].map(library => ['postgres', library, 'duplicate: in a function', 'PL/pgSQL function add_user(text,text) line 2 at EXECUTE', 'function sign_up(']),
    ['postgres-de', 'pg', 'duplicate: in a function', 'PL/pgSQL-Funktion add_user(text,text) Zeile 2', 'Schlüssel »(email)=(***)« existiert bereits'],
    ['postgres-de', 'pg', 'invalid', 'ungültige Eingabesyntax für Typ integer: »***«'],
    ['mysql-de', 'mysql2', 'duplicate', 'Doppelter Eintrag \'***\' für Schlüssel \'users.users_email_key\''],
    ['postgres', '@mikro-orm/core', 'not-found', 'User not found (***)'],
    ['postgres', 'objection', 'duplicate', '"code":"23505"', 'Key (email)=(***)'],
    ['postgres', 'pg-promise', 'duplicate: batch', '"code":"23505"', '"failed":2'],
    ['mongodb', 'mongodb', 'invalid: document', '"propertyName":"pin"'],
    ['postgres', 'typeorm', 'not-found', 'entity of type \\"User\\"'],
    ['mongodb', 'mongoose', 'invalid: model', 'Path `password` (`***`, length 7) is shorter'],
    ['mongodb', 'mongoose', 'not-found', 'on model \\"User\\"'],
    ['redis', 'ioredis', 'other: wrong type', '"name":"set"', 'not an integer']
  ]
  for (const [server, library, title, ...kept] of cases) {
    const { line } = await answer(recordedError(server, library, title))
    t.strictSame(kept.filter(text => !line.includes(text)), [], `${library}, ${title}`)
  }
})

t.test('a call that the app has got wrong, and a cast that stored data fails, are a 500 at error under databaseMappings', async t => {
  const answer = await thrower(t, { mappings: databaseMappings })
  const cases = [
    ...['no where', 'no data', 'promise', 'promise for a filter', 'function'].map(title => ['postgres', '@prisma/client', `other: ${title}`]),
    ...['sequelize', '@sequelize/core'].map(library => ['postgres', library, 'other: promise']),
    ...['promise', 'promise for an id', 'function'].map(title => ['mongodb', 'mongoose', `other: ${title}`]),
    ...['postgres', 'postgres-de'].flatMap(server => ['cast of stored data', 'cast in a function'].map(title => [server, 'pg', `other: ${title}`]))
  ]
  for (const recording of cases) t.has(await answer(recordedError(...recording)), { status: 500, logged: { level: 50 } }, String(recording))
})

t.test('a validator that crashes, or cannot reach its service, is a 500 with that crash in the line', async t => {
  const answer = await thrower(t, { mappings: databaseMappings })
  for (const model of [['postgres', 'sequelize'], ['postgres', '@sequelize/core'], ['mongodb', 'mongoose']]) {
    t.match(await answer(recordedError(...model, 'other: validator crashes')), {
      status: 500, logged: { level: 50, err: { causes: [{ type: 'TypeError', message: 'reading \'name\'' }], stack: 'caused by: TypeError' } }
    })
    t.has(await answer(recordedError(...model, 'other: validator has no service')), {
      status: 500, logged: { err: { causes: [{ message: 'fetch failed' }, { code: 'ECONNREFUSED' }] } }
    })
  }
})

t.test('a validator whose database, SDK or timer fails is a 500, and one that lets a look-up find nothing is a 400', async t => {
  const answer = await thrower(t, { mappings: databaseMappings })
  const statusFor = async thrown => {
    const error = recordedError('mongodb', 'mongoose', 'invalid: own validator')
    error.errors.email.reason = thrown
    return (await answer(error)).status
  }
  const timeout = await sleep(1000, undefined, { signal: AbortSignal.timeout(1) }).catch(error => error)
  const outages = [new Error('The check failed', { cause: recordedError('postgres', 'pg', 'other: syntax') }), recordedError('sdks', 'stripe', '402'), timeout, errorWith({ code: 'ECONNRESET' })]
  for (const thrown of outages) t.equal(await statusFor(thrown), 500, thrown.message)
  t.equal(await statusFor(recordedError('mongodb', 'mongoose', 'not-found')), 400)
})

t.test('the errors of Sequelize 7 are read without the getters that print a deprecation', async t => {
  const answer = await thrower(t, { mappings: databaseMappings })
  const errors = recorded('postgres').filter(({ library }) => library === '@sequelize/core').map(({ error }) => error)
  gettersRead.clear()
  for (const error of errors) await answer(error)
  t.strictSame(['parent', 'original'].filter(name => gettersRead.has(name)), [])
  t.ok(errors[0].parent && gettersRead.has('parent'), 'which the recording has')
})

t.test('a value that the app quotes in its own words is masked too', async t => {
  const { line } = await (await thrower(t))(new Error(`${EMAIL} is taken`, { cause: recordedError('postgres', 'pg', 'duplicate') }))
  t.match(line, '"msg":"*** is taken"')
})

t.test('a mapping by the code of the driver holds under an ORM, and goes before databaseMappings', async t => {
  const answer = await thrower(t, { mappings: [mapError({ code: '23505' }, { status: 422, message: 'Taken' }), ...databaseMappings] })
  for (const library of ['sequelize', 'typeorm', 'drizzle-orm', 'knex']) t.has(await answer(recordedError('postgres', library, 'duplicate')), { status: 422, message: 'Taken' }, library)
})

t.test('the error of another service is our 500, and its line has the status, address and reason', async t => {
  const KEPT = {
    '@elastic/elasticsearch': { status: 503, method: 'POST', url: /\d\/orders\/_search$/, reason: 'cluster_block_exception', description: 'The index is closed' },
    superagent: { status: 401, method: 'POST', url: /\d\/orders\?\*{3}$/, reason: 'UNAUTHENTICATED' },
    '@hapi/wreck': { status: 401, method: 'POST', url: /\/orders\?\*{3}$/, reason: 'UNAUTHENTICATED' },
    'google-auth-library': { url: /\/token$/, reason: 'invalid_grant', description: 'The code has expired' },
    'openid-client': { status: 400, url: /\/token$/, reason: 'invalid_grant', description: 'The code has expired' }
  }
  for (const { library, error } of recorded('http')) {
    const { body, app: { failures: [line] } } = await answerTo(t, error)
    t.has(JSON.parse(body), { status: 500, message: 'Internal Server Error' }, library)
    t.match(line.err, library in KEPT ? { upstream: KEPT[library] } : { status: 401, message: 'The key is not valid' })
    t.notMatch(JSON.stringify(line), SUBMITTED)
  }
})

t.test('under a 4xx on the reply, the error of a driver is withheld, and that of a model is sent', async t => {
  const app = await build(t)
  const errors = [['sqlite', 'better-sqlite3', 'other: syntax'], ['postgres', 'typeorm', 'not-found'], ['postgres', 'sequelize', 'invalid: model']]
  app.get('/:at', ({ params }, reply) => reply.code(404).send(recordedError(...errors[params.at])))
  const messages = await Promise.all([0, 1, 2].map(async at => (await get(app, `/${at}`)).json().message))
  t.strictSame(messages, ['Not Found', 'Not Found', 'Validation error: Validation len on password failed'])
  t.strictSame(app.failures.map(({ level }) => level), [50, 30, 30])
})

t.test('under a 4xx on the reply, an error is withheld if it wraps a crash, or has a statement of any driver', async t => {
  const answer = await thrower(t, {}, 404)
  const ofDriver = recordedError('postgres', 'pg', 'other: unknown column')
  const crashes = [
    new Error(`The look-up failed: ${ofDriver.message}`, { cause: new Error('outer', { cause: ofDriver }) }),
    new Error('The look-up failed', { cause: new TypeError('a is not a function') }),
    new Error('The look-up failed', { cause: new SyntaxError('Unexpected token < in JSON') }),
    errorWith({ originalError: ofDriver }),
    errorWith({ originalError: errorWith({ sql: 'EXEC find' }) }),
    errorWith({ sql: 'EXEC find' }),
    errorWith({ query: 'SELECT * FROM users' }),
    new Error('select nme from users where id = @id - Invalid column name'),
    ...recorded('postgres').filter(({ library }) => /objection|slonik|pg-promise|mikro/.test(library)).filter(({ title }) => !title.startsWith('not-found')).map(({ error }) => error),
    recordedError('sqlite', 'node:sqlite', 'other: unknown column')
  ]
  for (const error of crashes) {
    const { status, message, code, logged } = await answer(error)
    t.strictSame([status, message, code, logged.level >= 40, 'err' in logged], [404, 'Not Found', undefined, true, true], error.message)
  }

  const notFound = recordedError('postgres', 'typeorm', 'not-found')
  t.has(await answer(new Error(notFound.message, { cause: notFound })), { message: 'Not Found' }, 'or if it may quote a filter')
  for (const error of [new Error('No such order', { cause: new Error('inner') }), errorWith({ query: 'green tea' }, 'No such order')]) {
    t.has(await answer(error), { message: 'No such order' }, 'and not otherwise')
  }
})
