// Each stack connects to a database, and gives the calls that fail there. A case is named for what it is: the kind
// of database error, or "other", and then any detail.
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { DatabaseSync } from 'node:sqlite'
import { PrismaBetterSqlite3 } from '@prisma/adapter-better-sqlite3'
import { PrismaMariaDb } from '@prisma/adapter-mariadb'
import { PrismaPg } from '@prisma/adapter-pg'
import Sqlite from 'better-sqlite3'
import Knex from 'knex'
import { Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely'
import mysql from 'mysql2/promise'
import { Model } from 'objection'
import pg from 'pg'
import postgresJs from 'postgres'
import { DataTypes, Sequelize } from 'sequelize'
import { DataSource, EntitySchema } from 'typeorm'
import { freePort } from '../servers.js'
import { EMAIL, PASSWORD, PIN, TOKEN } from '../values.js'
import { loseRace } from './databases.js'

export const user = { id: 3, email: 'new-hunter2', password: PASSWORD, pin: PIN, team: null }

export const inserts = insert => ({
  duplicate: () => insert({ ...user, email: EMAIL }),
  reference: () => insert({ ...user, team: PIN }),
  invalid: () => insert({ ...user, pin: TOKEN }),
  'other: no value': () => insert({ ...user, email: null })
})

/** `mark` gives the driver's placeholder for a position. */
function statements (database, run, other, mark = () => '?') {
  const marks = [1, 2, 3, 4, 5].map(mark)
  return {
    ...inserts(row => run(`\n  /* sign up */ insert into users (id, email, password, pin, team) values (${marks})`, Object.values(row))),
    ...database !== 'pglite' && { conflict: () => loseRace(database, run, other) },
    'other: unknown column': () => run(`WITH found AS (select nme from users where password = ${marks[0]} and pin > ${marks[1]}) select * from found`, [PASSWORD, PIN]),
    'other: syntax': () => run(`updat users u set u.password = ${marks[0]}, u.pin = ${marks[1]}`, [PASSWORD, PIN]),
    'other: literals': () => run(`select nme from users where password = '${TOKEN}' limit ${PIN}`, []),
    ...database !== 'sqlite' && { 'invalid: too long': () => run(`update users set password = ${marks[0]}`, [TOKEN.repeat(20)]) },
    ...database === 'mysql' && {
      'other: procedure': () => run('CALL sign_up(?, ?)', [PASSWORD, PIN]),
      'invalid: cast of stored data': () => run('update users set pin = 1 where email = 5', []),
      async 'invalid: date' () {
        await run('create temporary table births (day date)', [])
        await run('insert into births values (concat(?, ?))', [TOKEN.slice(0, 3), TOKEN.slice(3)])
      }
    },
    ...database === 'postgres' && {
      'other: search': () => run(`select to_tsquery(${marks[0]})`, [`${TOKEN} ${TOKEN}`]),
      'invalid: uuid': () => run(`select ${marks[0]}::uuid`, [PASSWORD]),
      'invalid: literal': () => run(`select * from users where pin = '${TOKEN}'`, []),
      'invalid: json': () => run(`select '{ "a": ${TOKEN} }'::json`, []),
      'invalid: date': () => run(`select '${TOKEN}'::date`, []),
      'invalid: out of range': () => run(`select * from users where pin = ${marks[0]}`, [`${PIN}000000`]),
      async 'duplicate: a sequence that is behind' () {
        await run('create temporary table behind (id serial primary key)', [])
        await run('insert into behind values (1)', [])
        await run('insert into behind default values', [])
      },
      'invalid: overflow of an id': () => run('insert into users (id, email) select max(id) + 2147483647, \'a\' from users', []),
      'other: cast of stored data': () => run(`select email::int from users where id = ${marks[0]}`, [1]),
      'other: cast of a stored date': () => run('select email::date from users where id = 1', []),
      'other: cast of a stored number': () => run(`select (id || '${PIN}000000')::int from users`, []),
      'other: syntax at a literal': () => run(`select 1 from users '${TOKEN}'`, []),
      'duplicate: raised by the app': () => run(`do $$ begin raise unique_violation using message = '"${EMAIL}" is taken'; end $$`, []),
      'duplicate: in a function': () => run(`select sign_up(${marks[0]}, ${marks[1]})`, [EMAIL, PASSWORD]),
      'other: cast in a function': () => run(`select pin_of(${marks[0]})`, [1])
    }
  }
}

const dollar = position => `$${position}`

export const DRIVERS = {
  async pg (database, url, other) {
    const client = new pg.Client(url)
    await client.connect()
    return { cases: statements(database, (sql, values) => client.query(sql, values), other, dollar), close: () => client.end() }
  },
  async postgres (database, url, other) {
    const sql = postgresJs(url, { max: 1, onnotice () {} })
    return { cases: statements(database, async (text, values) => sql.unsafe(text, values), other, dollar), close: () => sql.end() }
  },
  async '@electric-sql/pglite' (database, _, other) {
    return { cases: statements(database, (sql, values) => other.client.query(sql, values), other, dollar) }
  },
  async mysql2 (database, url, other) {
    const client = await mysql.createConnection(url)
    return { cases: statements(database, (sql, values) => client.query(sql, values), other), close: () => client.end() }
  },
  async 'better-sqlite3' (database, file, other) {
    const client = new Sqlite(file)
    return { cases: statements(database, async (sql, values = []) => client.prepare(sql).run(values), other), close: () => client.close() }
  },
  async 'node:sqlite' (database, file, other) {
    const client = new DatabaseSync(file)
    const run = async (sql, values = []) => client.prepare(sql).run(...values)
    const cases = { ...statements(database, run, other), 'invalid: id': () => run('insert into teams values (?)', [TOKEN]) }
    return { cases, close: () => client.close() }
  }
}

function knexFor (database, url) {
  const client = { postgres: 'pg', mysql: 'mysql2', sqlite: 'better-sqlite3' }[database]
  return Knex({ client, connection: database === 'sqlite' ? { filename: url } : url, pool: { min: 1, max: 1 }, useNullAsDefault: true })
}

/** The cases in which a validator of the app's refuses a value, crashes, or can't reach its service. */
export const validators = validateWith => ({
  'invalid: own validator': () => validateWith(() => { throw new Error('That name is reserved') }),
  'other: validator crashes': () => validateWith(value => value.profile.name),
  'other: validator has no service': () => validateWith(async () => fetch(`http://127.0.0.1:${await freePort()}/check`))
})

export const ORMS = {
  async objection (database, url) {
    const knex = knexFor(database, url)
    class User extends Model { static tableName = 'users' }
    return { cases: inserts(row => User.query(knex).insert(row)), close: () => knex.destroy() }
  },

  async knex (database, url, other) {
    const knex = knexFor(database, url)
    const cases = {
      ...statements(database, async (sql, values = []) => knex.raw(sql, values), other),
      ...inserts(row => knex('users').insert(row)),
      'other: long statement': () => knex('users').select('nme').whereIn('password', Array.from({ length: 300 }, (_, at) => `${TOKEN}-${at}-${'x'.repeat(12)}`))
    }
    return { cases, close: () => knex.destroy() }
  },

  async kysely (database, url) {
    const dialect = {
      postgres: () => new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }),
      mysql: () => new MysqlDialect({ pool: mysql.createPool(url).pool }),
      sqlite: () => new SqliteDialect({ database: new Sqlite(url) })
    }[database]()
    const db = new Kysely({ dialect })
    const cases = {
      ...inserts(row => db.insertInto('users').values(row).execute()),
      'not-found': () => db.selectFrom('users').selectAll().where('password', '=', TOKEN).where('pin', 'in', [PIN]).executeTakeFirstOrThrow(),
      ...database === 'postgres' && {
        'not-found: update': () => db.updateTable('users').set({ password: TOKEN }).where('pin', '=', PIN).returningAll().executeTakeFirstOrThrow(),
        'not-found: delete': () => db.deleteFrom('users as u').where('pin', '=', PIN).returningAll().executeTakeFirstOrThrow(),
        'not-found: do nothing': () => db.insertInto('users').values({ ...user, email: EMAIL }).onConflict(conflict => conflict.doNothing()).returningAll().executeTakeFirstOrThrow()
      }
    }
    return { cases, close: () => db.destroy() }
  },

  async 'drizzle-orm' (database, url) {
    const [driver, core, table, integer] = {
      postgres: ['node-postgres', 'pg-core', 'pgTable', 'integer'],
      mysql: ['mysql2', 'mysql-core', 'mysqlTable', 'int'],
      sqlite: ['better-sqlite3', 'sqlite-core', 'sqliteTable', 'integer']
    }[database]
    const db = (await import(`drizzle-orm/${driver}`)).drizzle(url)
    const { [table]: define, [integer]: int, text } = await import(`drizzle-orm/${core}`)
    const users = define('users', { id: int(), email: text(), password: text(), pin: int(), team: int() })
    return { cases: inserts(async row => db.insert(users).values(row)), close: () => (db.$client.end ?? db.$client.close).call(db.$client) }
  },

  async sequelize (database, url, other) {
    const sequelize = new Sequelize(database === 'sqlite' ? `sqlite:${url}` : url, { logging: false })
    const User = sequelize.define('user', {
      email: DataTypes.STRING, password: { type: DataTypes.STRING, validate: { len: [10, 99] } }, pin: DataTypes.INTEGER, team: DataTypes.INTEGER
    }, { timestamps: false, version: true })
    const cases = {
      ...inserts(row => User.create(row)),
      'invalid: model': () => User.create({ ...user, password: 'hunter2' }),
      ...database === 'postgres' && { 'duplicate: in a function': () => sequelize.query('select sign_up($1, $2)', { bind: [EMAIL, PASSWORD] }) },
      'other: promise': () => User.create({ ...user, email: Promise.resolve(EMAIL) }),
      'duplicate: bulkCreate': () => User.bulkCreate([user, { ...user, id: 4, email: EMAIL }]),
      'invalid: bulkCreate': () => User.bulkCreate([user, { ...user, id: 4, password: 'hunter2' }], { validate: true }),
      ...database === 'postgres' && validators(check => sequelize.define('checked', { email: { type: DataTypes.STRING, validate: { check } } }).create({ email: EMAIL })),
      ...database === 'postgres' && {
        'other: validator crashes in bulkCreate' () {
          const Checked = sequelize.define('checked', { email: { type: DataTypes.STRING, validate: { check: value => value.profile.name } } })
          return Checked.bulkCreate([{ email: EMAIL }], { validate: true })
        }
      },
      'not-found': () => User.findOne({ where: { password: TOKEN }, rejectOnEmpty: true }),
      'other: unknown column': () => User.findAll({ where: { nme: PASSWORD, pin: PIN } }),
      async 'conflict: stale version' () {
        const stale = await User.findByPk(1)
        await other.run('update users set version = version + 1')
        await stale.update({ password: PASSWORD })
      }
    }
    return { cases, close: () => sequelize.close() }
  },

  async typeorm (database, url) {
    const [int, text] = [{ type: 'int', nullable: true }, { type: 'varchar', nullable: true }]
    const columns = { id: { type: 'int', primary: true }, email: text, password: text, pin: int, team: int, version: { type: 'int', version: true } }
    const User = new EntitySchema({ name: 'User', tableName: 'users', columns })
    const source = new DataSource({ ...database === 'sqlite' ? { type: 'better-sqlite3', database: url } : { type: database, url }, entities: [User] })
    const users = (await source.initialize()).getRepository(User)
    const cases = {
      ...inserts(row => users.insert(row)),
      'not-found': () => users.findOneByOrFail({ password: PASSWORD, pin: PIN }),
      'not-found: query builder': () => users.createQueryBuilder().where({ password: TOKEN }).getOneOrFail(),
      'conflict: stale version': () => users.findOne({ where: { id: 1 }, lock: { mode: 'optimistic', version: 99 } })
    }
    return { cases, close: () => source.destroy() }
  },

  async '@prisma/client' (database, url, other) {
    const { PrismaClient } = await generatePrismaClient(database)
    const adapter = {
      postgres: () => new PrismaPg({ connectionString: url }),
      mysql: () => new PrismaMariaDb(url),
      sqlite: () => new PrismaBetterSqlite3({ url: `file:${url}` })
    }[database]()
    const prisma = new PrismaClient({ adapter })
    const { 'other: no value': _, invalid, ...common } = inserts(data => prisma.users.create({ data }))
    const cases = {
      ...common,
      'invalid: wrong type': invalid,
      'other: unknown argument': () => prisma.users.findMany({ where: { pin: { in: [PIN, PIN] }, email: { in: [TOKEN] }, nme: PIN } }),
      'not-found': () => prisma.users.findFirstOrThrow({ where: { password: TOKEN } }),
      'not-found: update': () => prisma.users.update({ where: { id: PIN }, data: { password: TOKEN } }),
      'duplicate: raw': () => prisma.$executeRaw`insert into users (id, email) values (3, ${EMAIL})`,
      'other: unknown column': () => prisma.$queryRaw`select nme from users where password = ${PASSWORD}`,
      ...database !== 'sqlite' && { 'invalid: too long': () => prisma.users.create({ data: { ...user, password: TOKEN.repeat(20) } }) },
      ...database === 'postgres' && {
        ...prismaMistakes(prisma),
        'invalid: raw': () => prisma.$queryRaw`select ${TOKEN}::text::uuid`,
        'other: no value': () => prisma.$executeRaw`insert into users (id, password) values (3, ${PASSWORD})`,
        conflict: () => prisma.$transaction(async tx => {
          await tx.users.findMany()
          await other.run('update users set version = version + 1')
          await tx.users.update({ where: { id: 1 }, data: { pin: PIN } })
        }, { isolationLevel: 'RepeatableRead' })
      }
    }
    return { cases, close: () => prisma.$disconnect() }
  }
}

/** Calls that the app has got wrong, and those that look like them. */
export const prismaMistakes = prisma => ({
  'other: no where': () => prisma.users.update({ data: { password: TOKEN } }),
  'other: no data': () => prisma.users.create({}),
  'other: empty where': () => prisma.users.findUnique({ where: { id: undefined } }),
  'other: promise': () => prisma.users.create({ data: { ...user, password: Promise.resolve(TOKEN) } }),
  'other: promise for a filter': () => prisma.users.findUnique({ where: { id: Promise.resolve(PIN) } }),
  'other: query for a value': () => prisma.users.create({ data: { ...user, pin: prisma.users.count() } }),
  'other: function': () => prisma.users.create({ data: { ...user, password: () => TOKEN } }),
  'other: wrong select': () => prisma.users.findMany({ select: TOKEN }),
  'invalid: missing field': () => prisma.users.create({ data: { id: 3, password: TOKEN } }),
  'invalid: object': () => prisma.users.create({ data: { ...user, password: { a: TOKEN } } }),
  'invalid: page size': () => prisma.users.findMany({ take: TOKEN }),
  'reference: connect': () => prisma.users.create({ data: { id: 3, email: TOKEN, teams: { connect: { id: PIN } } } }),
  'reference: connect in an update': () => prisma.users.update({ where: { id: 1 }, data: { teams: { connect: { id: PIN } } } }),
  'reference: connect many': () => prisma.teams.create({ data: { id: 1, users: { connect: [{ id: PIN }] } } }),
  'not-found: update with connect': () => prisma.users.update({ where: { id: PIN }, data: { teams: { create: { id: 2 } } } })
})

export function generatePrismaClient (database, program = 'prisma') {
  const folder = `${import.meta.dirname}/../node_modules/.generated/${program}-${database}`
  mkdirSync(folder, { recursive: true })
  writeFileSync(`${folder}/schema.prisma`, `
    generator client {
      provider = "prisma-client-js"
      ${program === 'prisma6' ? 'engineType = "client"' : ''}
      output = "./client"
    }
    datasource db {
      provider = "${database === 'postgres' ? 'postgresql' : database}"
      ${program === 'prisma6' ? 'url = "postgres://127.0.0.1/unused"' : ''}
    }
    model teams {
      id Int @id
      users users[]
    }
    model users {
      id Int @id
      email String @unique
      password String?
      pin Int?
      team Int?
      teams teams? @relation(fields: [team], references: [id])
    }`)
  // Prisma takes the client that it finds from the schema's folder, and version 6 is installed under another name.
  const modules = `${import.meta.dirname}/../node_modules`
  if (program === 'prisma6' && !existsSync(`${folder}/node_modules`)) {
    mkdirSync(`${folder}/node_modules/@prisma`, { recursive: true })
    cpSync(`${modules}/@prisma/client6`, `${folder}/node_modules/@prisma/client`, { recursive: true })
    symlinkSync(`${modules}/prisma6`, `${folder}/node_modules/prisma`)
  }
  // Generating a client needs no engine, and the variables keep Prisma from downloading one.
  const env = {
    ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_GENERATE_SKIP_AUTOINSTALL: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, PRISMA_QUERY_ENGINE_LIBRARY: process.execPath
  }
  execFileSync(process.execPath, [`${modules}/${program}/build/index.js`, 'generate', '--no-hints', '--schema', `${folder}/schema.prisma`], { env, cwd: folder })
  return import(`${folder}/client/index.js`)
}
