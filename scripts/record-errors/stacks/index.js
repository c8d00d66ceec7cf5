import { readFileSync } from 'node:fs'
import { withServer } from '../servers.js'
import { prepare as prepareSql } from './databases.js'
import { MONGODB, prepare as prepareMongo } from './mongodb.js'
import { HTTP_CLIENTS, REDIS } from './others.js'
import { DRIVERS, ORMS } from './sql.js'

const drivers = (...names) => Object.fromEntries(names.map(name => [name, DRIVERS[name]]))

/** For each server, how to fill it and the packages that talk to it. */
export const SERVERS = {
  postgres: [prepareSql, { ...drivers('pg', 'postgres'), ...ORMS }],
  mysql: [prepareSql, { ...drivers('mysql2'), ...ORMS }],
  sqlite: [prepareSql, { ...drivers('better-sqlite3'), ...ORMS }],
  pglite: [prepareSql, drivers('@electric-sql/pglite')],
  mongodb: [prepareMongo, MONGODB],
  redis: [() => ({}), REDIS],
  http: [() => ({}), HTTP_CLIENTS]
}

const versionOf = name => JSON.parse(readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url))).version

/** Starts a server, and calls `visit` with the cases of each package in turn, on fresh tables. */
export function forEachStack (server, visit) {
  const [prepare, stacks] = SERVERS[server]
  return withServer(server, async url => {
    for (const [name, connect] of Object.entries(stacks)) {
      const other = await prepare(server, url)
      const { cases, close } = await connect(server, url, other)
      await visit({ name, version: versionOf(name), serverVersion: other.version, cases })
      await close?.()
      await other.close?.()
    }
  })
}
