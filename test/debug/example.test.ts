import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import t from 'tap'

t.test('the lines that the example prints show a 403 and a mistyped URL explaining themselves', async t => {
  const server = spawn(process.execPath, ['--import=tsx', 'examples/orders/server.ts'], { env: { PORT: '0' }, stdio: ['ignore', 'pipe', 'inherit'] })
  t.teardown(() => server.kill())
  let printed = ''
  for await (const line of createInterface(server.stdout)) {
    printed += `${line}\n`
    if (line.startsWith('Swagger UI')) break
  }
  server.stdout.resume()

  const [, authorization] = /^CUSTOMER='authorization: (.+)'/m.exec(printed)
  const debugFor = async status => {
    const [, url, asCustomer] = new RegExp(`^curl -i (\\S+)( -H "\\$CUSTOMER")? +# ${status}`, 'm').exec(printed)
    return (await (await fetch(url, { headers: asCustomer ? { authorization } : {} })).json()).debug
  }
  t.match(await debugFor(403), { why: /admin.+customer/ })
  t.equal((await debugFor(404)).routes[0], 'GET /orders/:id')
  t.match(await debugFor(500), { message: 'ECONNREFUSED', frames: [{ file: 'examples/orders/store.ts' }] })
})
