import { readFileSync } from 'node:fs'
import { withServer } from '../servers.js'
import { prepare as prepareSql } from './databases.js'
import { MONGODB, prepare as prepareMongo } from './mongodb.js'
import { LOGINS } from './logins.js'
import { HTTP_CLIENTS, REDIS } from './others.js'
import { POSTGRES_ONLY } from './postgres-only.js'
import { SDKS } from './sdks.js'
import { SERVICES } from './services.js'
import { DRIVERS, ORMS } from './sql.js'

const only = (...names) => Object.fromEntries(names.map(name => [name, DRIVERS[name] ?? ORMS[name] ?? POSTGRES_ONLY[name]]))

/** For each server, how to fill it and the packages that talk to it. */
export const SERVERS = {
  postgres: [prepareSql, { ...only('pg', 'postgres'), ...ORMS, ...POSTGRES_ONLY }],
  'postgres-de': [prepareSql, only('pg', 'knex', 'sequelize', '@prisma/client', 'slonik')],
  'postgres-es': [prepareSql, only('pg')],
  'postgres-ka': [prepareSql, only('pg')],
  'postgres-zh': [prepareSql, only('pg')],
  mysql: [prepareSql, { ...only('mysql2'), ...ORMS }],
  'mysql-de': [prepareSql, only('mysql2', 'knex', '@prisma/client')],
  sqlite: [prepareSql, { ...only('better-sqlite3', 'node:sqlite'), ...ORMS }],
  pglite: [prepareSql, only('@electric-sql/pglite')],
  mongodb: [prepareMongo, MONGODB],
  redis: [() => ({}), REDIS],
  http: [() => ({}), HTTP_CLIENTS],
  sdks: [() => ({}), SDKS],
  services: [() => ({}), SERVICES],
  logins: [() => ({}), LOGINS]
}

function versionOf (name) {
  if (name.startsWith('node:')) return process.versions.node
  return JSON.parse(readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url))).version
}

/** Starts a server, and calls `visit` with the cases of each package in turn, on fresh tables. */
export function forEachStack (server, visit) {
  const [prepare, stacks] = SERVERS[server]
  const database = server.replace(/-\w\w$/, '')
  return withServer(server, async url => {
    for (const [name, connect] of Object.entries(stacks)) {
      const other = await prepare(database, url)
      const { cases, close } = await connect(database, url, other)
      await visit({ name, version: versionOf(name), serverVersion: other.version, cases })
      await close?.()
      await other.close?.()
    }
  })
}
