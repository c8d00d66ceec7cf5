// One server in a process of its own, which tells its parent how much CPU time it has used.
import { executionAsyncResource } from 'node:async_hooks'

// If a full garbage collection comes while no `process.nextTick` is pending, that function stays several times
// slower for the life of the process. That would hit some servers and not others, so each keeps one tick alive.
globalThis.keptTick = await new Promise(resolve => process.nextTick(() => resolve(executionAsyncResource())))

const { buildApp } = await import('./apps.js')
const app = await buildApp(JSON.parse(process.argv[2]))
process.on('message', () => {
  const { user, system } = process.cpuUsage()
  process.send(user + system)
})
process.on('disconnect', () => process.exit())
await app.listen({ host: '127.0.0.1', port: 0 })
process.send({ port: app.server.address().port, token: app.jwt.sign({ sub: 'user' }) })
