// The libraries that are only recorded on PostgreSQL. The cases are named as in sql.js.
import { EntitySchema, MikroORM } from '@mikro-orm/postgresql'
import { PrismaPg } from '@prisma/adapter-pg6'
import { DataTypes, Sequelize } from '@sequelize/core'
import pgPromise from 'pg-promise'
import { createPool, sql } from 'slonik'
import { EMAIL, PASSWORD, PIN, TOKEN } from '../values.js'
import { generatePrismaClient, inserts, prismaMistakes, user, validators } from './sql.js'

export const POSTGRES_ONLY = {
  async 'pg-promise' (_, url) {
    const db = pgPromise()(url)
    const insert = (connection, row) => connection.none('insert into users (id, email, password, pin, team) values ($1:csv)', [Object.values(row)])
    const cases = {
      ...inserts(row => insert(db, row)),
      'duplicate: batch': () => db.tx(tx => tx.batch([
        tx.one('select $1 as password', PASSWORD), insert(tx, { ...user, email: EMAIL }), insert(tx, user)
      ])),
      'other: too many rows': () => db.one('select * from users where email <> $1', [TOKEN])
    }
    return { cases, close: () => db.$pool.end() }
  },

  async slonik (_, url) {
    const pool = await createPool(url)
    const { invalid, ...common } = inserts(row => pool.query(sql.unsafe`insert into users (id, email, password, pin, team) values (${sql.join(Object.values(row), sql.fragment`, `)})`))
    const cases = {
      ...common,
      'other: invalid, without the driver\'s error': invalid,
      'other: no row': () => pool.one(sql.unsafe`select * from users where password = ${TOKEN}`),
      'other: syntax': () => pool.query(sql.unsafe`updat users set password = ${PASSWORD}`)
    }
    return { cases, close: () => pool.end() }
  },

  async '@mikro-orm/core' (_, clientUrl) {
    const [int, text] = [{ type: 'integer', nullable: true }, { type: 'string', nullable: true }]
    const properties = { id: { type: 'integer', primary: true }, email: text, password: text, pin: int, team: int, version: { type: 'integer', version: true } }
    const User = new EntitySchema({ name: 'User', tableName: 'users', properties })
    const orm = await MikroORM.init({ clientUrl, entities: [User] })
    const cases = {
      ...inserts(row => orm.em.fork().insert(User, row)),
      'not-found': () => orm.em.fork().findOneOrFail(User, { password: PASSWORD, pin: { $in: [PIN] } }),
      'not-found: by id': () => orm.em.fork().findOneOrFail(User, PIN),
      'not-found: exactly one': () => orm.em.fork().findOneOrFail(User, { password: TOKEN }, { strict: true }),
      'conflict: stale version': () => orm.em.fork().findOne(User, 1, { lockMode: 1, lockVersion: 99 }),
      'other: operator': () => orm.em.fork().find(User, { password: { $or: [TOKEN] } }),
      'invalid: flush' () {
        const em = orm.em.fork()
        em.create(User, { ...user, pin: TOKEN })
        return em.flush()
      }
    }
    return { cases, close: () => orm.close() }
  },

  async '@sequelize/core' (_, url) {
    const sequelize = new Sequelize({ dialect: 'postgres', url })
    const User = sequelize.define('user', {
      email: DataTypes.STRING, password: { type: DataTypes.STRING, validate: { len: [10, 99] } }, pin: DataTypes.INTEGER, team: DataTypes.INTEGER
    }, { timestamps: false, version: true })
    const cases = {
      ...inserts(row => User.create(row)),
      ...validators(check => sequelize.define('checked', { email: { type: DataTypes.STRING, validate: { check } } }).create({ email: EMAIL })),
      'other: promise': () => User.create({ ...user, email: Promise.resolve(EMAIL) }),
      'invalid: model': () => User.create({ ...user, password: 'hunter2' }),
      'not-found': () => User.findOne({ where: { password: TOKEN }, rejectOnEmpty: true }),
      'other: unknown column': () => User.findAll({ where: { nme: PASSWORD, pin: PIN } }),
      'other: undefined in a filter': () => User.findAll({ where: { password: PASSWORD, pin: PIN, email: undefined } }),
      'other: wrong type in a filter': () => User.findAll({ where: { password: PASSWORD, pin: TOKEN } })
    }
    return { cases, close: () => sequelize.close() }
  },

  async '@prisma/client6' (database, connectionString) {
    const { PrismaClient } = await generatePrismaClient(database, 'prisma6')
    // In any other format, its messages would quote the source of the generated client.
    const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString }), errorFormat: 'minimal' })
    const { duplicate, reference } = inserts(data => prisma.users.create({ data }))
    const cases = Object.entries(prismaMistakes(prisma)).filter(([title]) => /no where|promise|connect/.test(title))
    return { cases: { duplicate, reference, ...Object.fromEntries(cases) }, close: () => prisma.$disconnect() }
  }
}
