import { once } from 'node:events'
import { connect as connectHttp2 } from 'node:http2'
import { connect } from 'node:net'
import t from 'tap'
import { serverOptions } from '../../index.js'
import { build, listen, ok, throwing, until } from '../support/app.js'

t.test('a connection whose last response has ended is answered when its next request is not HTTP', async t => {
  const app = (await build(t, {}, serverOptions())).get('/', ok)
  await listen(app)
  const socket = connect(app.server.address().port, '127.0.0.1')
  let text = ''
  socket.on('data', chunk => { text += chunk }).write('GET / HTTP/1.1\r\nhost: a\r\n\r\n')
  await until(() => text.includes('{"ok":true}'))
  socket.write('nonsense\r\n\r\n')
  await once(socket, 'close')
  t.match(text, /HTTP\/1\.1 400 Bad Request.*"errorId"/s)
})

t.test('an error over HTTP/2 causes no warning about the reason phrase', async t => {
  const warnings = []
  const note = ({ message }) => warnings.push(message)
  process.on('warning', note)
  t.teardown(() => process.off('warning', note))
  const app = await build(t, {}, { http2: true, forceCloseConnections: undefined })
  const session = connectHttp2(await listen(app.get('/', throwing(new Error()))))
  const [headers] = await once(session.request({ ':path': '/' }).resume(), 'response')
  session.destroy()
  t.strictSame([headers[':status'], warnings.filter(message => message.includes('Status message'))], [500, []])
})
