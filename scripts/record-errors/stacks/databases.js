// The tables that the SQL cases use, and a second connection to each database.
import { PGlite } from '@electric-sql/pglite'
import Sqlite from 'better-sqlite3'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { EMAIL } from '../values.js'

const tables = strict => [
  'drop table if exists users',
  'drop table if exists teams',
  `create table teams (id integer primary key)${strict}`,
  `create table users (
    id integer primary key, email ${strict ? 'text' : 'varchar(99)'} not null, password ${strict ? 'text' : 'varchar(40)'}, pin integer, team integer, version integer default 0,
    constraint users_email_key unique (email), constraint users_team_fkey foreign key (team) references teams (id)
  )${strict}`,
  `insert into users (id, email) values (1, '${EMAIL}'), (2, 'other')`
]

const FUNCTIONS = [
  `create or replace function add_user (email text, password text) returns void language plpgsql as $$ begin
    execute format('insert into users (id, email, password)\n values (3, %L, %L)', email, password);
  end $$`,
  'create or replace function sign_up (email text, password text) returns void language plpgsql as $$ begin perform add_user(email, password); end $$',
  'create or replace function pin_of (who int) returns int language plpgsql as $$ begin return (select email::int from users where id = $1); end $$'
]

const CONNECT = {
  async postgres (url) {
    const client = new pg.Client(url)
    await client.connect()
    return { run: sql => client.query(sql), version: 'show server_version', close: () => client.end() }
  },
  async pglite () {
    const client = await PGlite.create()
    return { client, run: sql => client.query(sql), version: 'show server_version', close: () => client.close() }
  },
  async mysql (url) {
    const client = await mysql.createConnection(url.replace('/shop', ''))
    for (const sql of ['create database if not exists shop', 'use shop']) await client.query(sql)
    return { run: async sql => ({ rows: (await client.query(sql))[0] }), version: 'select version()', close: () => client.end() }
  },
  async sqlite (file) {
    const client = new Sqlite(file)
    client.pragma('journal_mode = wal')
    const run = async sql => sql.startsWith('select') ? { rows: client.prepare(sql).all() } : client.exec(sql)
    return { run, version: 'select sqlite_version()', close: () => client.close() }
  }
}

export async function prepare (database, url) {
  const other = await CONNECT[database](url)
  for (const sql of tables(database === 'sqlite' ? ' strict' : '')) await other.run(sql)
  if (database === 'postgres') for (const sql of FUNCTIONS) await other.run(sql)
  return { ...other, version: Object.values((await other.run(other.version)).rows[0])[0] }
}

/** Makes the transaction of `run` lose to that of the other connection. */
export async function loseRace (database, run, other) {
  const update = id => `update users set pin = 8642097 where id = ${id}`
  try {
    if (database === 'mysql') {
      for (const sql of ['begin', 'insert into teams values (5), (6), (7)', update(2)]) await other.run(sql)
      for (const sql of ['begin', update(1)]) await run(sql)
      const blocked = other.run(update(1)).then(() => other.run('rollback'))
      await run(update(2)).finally(() => blocked)
    } else {
      for (const sql of [database === 'sqlite' ? 'begin' : 'begin isolation level repeatable read', 'select * from users']) await run(sql)
      await other.run(`update users set version = version + 1 where id = 2`)
      await run(update(2))
    }
  } finally {
    await run('rollback')
  }
}
