import { PGlite } from '@electric-sql/pglite'
import swagger from '@fastify/swagger'
import { pgTable, text } from 'drizzle-orm/pg-core'
import { drizzle } from 'drizzle-orm/pglite'
import t from 'tap'
import { mapError, swaggerOptions } from '../../index.js'
import { answerTo, bare, build, errorWith, post } from '../support/app.js'
import { matchList } from '../support/lists.js'
import { runRecipe } from '../support/recipes.js'

// Starting Postgres takes seconds, so every test that needs it is in this file.
const database = PGlite.create()
const HASH = '$2b$10$hunter2), "x"\n    at y'
const lineOf = async (t, error, options) => JSON.stringify((await answerTo(t, error, options)).app.failures)

t.test('a unique violation of a real database, wrapped twice, is a 409 in the words of the app', async t => {
  const db = await database
  await db.exec('create table orders (id text primary key)')
  const app = await build(t, { mappings: [mapError({ code: '23505' }, { status: 409, message: 'That id is taken' })] })
  const wrap = message => cause => { throw new Error(message, { cause }) }
  app.post('/orders', ({ body }) => db.query('insert into orders values ($1)', [body.id]).catch(wrap('insert failed')).catch(wrap('service failed')))

  t.equal((await post(app, '/orders', { id: 'a' })).statusCode, 200)
  const response = await post(app, '/orders', { id: 'a' })
  t.equal(response.statusCode, 409)
  t.has(response.json(), { message: 'That id is taken', code: undefined })
  t.notMatch(response.body, /insert|orders_pkey|duplicate key/)
  matchList(t, app.failures, [{ err: { message: /duplicate key/ } }])
})

t.test('a duplicate insert through Drizzle logs the statement and the constraint, without the values', async t => {
  const client = await database
  await client.exec('create table users (email text unique, hash text)')
  const users = pgTable('users', { email: text(), hash: text() })
  const insert = () => drizzle({ client }).insert(users).values({ email: 'hunter2@example.com', hash: HASH })
  await insert()
  const error = await insert().catch(error => error)

  for (const mappings of [[mapError({ code: '23505' }, { status: 409, message: 'Taken' })], []]) {
    const line = await lineOf(t, error, { mappings })
    t.notMatch(line, 'hunter2')
    for (const kept of ['insert into \\"users\\"', 'users_email_key', '23505', 'Key (email)', 'DrizzleQueryError', 'pg-core']) t.match(line, kept)
  }
})

t.test('the recipe goes from a duplicate email to a defined 409, which the document lists', async t => {
  const app = bare(t)
  await app.register(swagger, swaggerOptions({ openapi: {} }))
  await runRecipe('docs/databases.md', 'From a duplicate email to a documented 409', { app, db: await database })
  t.equal((await post(app, '/users', { email: 'ada@example.com' })).statusCode, 201)
  t.has((await post(app, '/users', { email: 'ada@example.com' })).json(), { status: 409, code: 'EMAIL_TAKEN' })
  t.strictSame(app.swagger().paths['/users'].post.responses[409], { $ref: '#/components/responses/EmailTaken' })
  t.notMatch(JSON.stringify(app.logs), 'ada@')
})

t.test('the errors of Postgres are logged without the row or the value that they quote', async t => {
  const db = await database
  t.teardown(() => db.close())
  await db.exec(`create type mood as enum ('a');
    create table accounts (name text not null, hash text, id uuid, n int, mood mood, doc json, owner text references users (email));
    insert into users values ('hunter2-owner', '')`)
  const cases = [
    ['insert into accounts (hash) values ($1)', HASH, 'not-null constraint'],
    ['insert into accounts (name, hash) values (null, \'hunter2\' || $1)', '', 'Failing row contains'],
    ['insert into accounts (name, id) values (\'a\', ($1 || \'er2\')::uuid)', 'hunt', 'for type uuid'],
    ['insert into accounts (name, n) values (\'a\', $1)', '9999999999', 'out of range'],
    ['insert into accounts (name, mood) values (\'a\', ($1 || \'er2\')::mood)', 'hunt', 'for enum mood'],
    ['insert into accounts (name, doc) values (\'a\', ($1 || \'er2\')::json)', '{ hunt', 'for type json'],
    ['insert into accounts (name, owner) values (\'a\', $1 || \'er2\')', 'hunt', 'is not present in table']
  ]
  for (const [statement, value, kept] of cases) {
    const line = await lineOf(t, await db.query(statement, [value]).catch(error => error))
    t.notMatch(line, /hunter2|9999999999/, statement)
    t.match(line, kept)
  }
})

t.test('the errors of other drivers and ORMs are logged without their values', async t => {
  const duplicate = 'Duplicate entry \'hunter2\' for key \'users.email\''
  const errors = {
    'mysql2 3.27': errorWith({ sqlState: '23000', sqlMessage: duplicate, sql: 'insert into users values (\'hunter2\', 13579)' }, duplicate),
    'sequelize 6.37': errorWith({ sql: 'insert into users', fields: { email: 'hunter2' }, errors: [{ path: 'email', value: 'hunter2', instance: { a: 'hunter2' } }] }),
    'typeorm 1.1': errorWith({ query: 'insert into users', parameters: ['hunter2'], driverError: errorWith({ detail: 'Key (a)=(hunter2) already exists.' }) }),
    'a statement in the message': new Error('update `users` set `hash` = \'it\\\'s hunter2\', `n` = 13579 - Lock wait timeout'),
    'a printed call': new Error('Invalid `prisma.users.create()` invocation:\n\n{ data: { hash: "hunter2" } }'),
    'a document': errorWith({ keyPattern: { email: 1 }, keyValue: { email: 'hunter2' } }, 'E11000 index: users_email dup key: { email: "hunter2" }')
  }
  t.match(await lineOf(t, errorWith({ query: 'a', params: ['email'] }, 'email breaks users_email_key')), '*** breaks users_email_key')
  for (const [name, error] of Object.entries(errors)) {
    const line = await lineOf(t, error)
    t.strictSame([/hunter2|13579/.test(line), line.includes('users')], [false, true], name)
  }
})
