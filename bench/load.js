// A load generator that parses nothing but status lines. A full HTTP client costs more than these servers do.
import { connect } from 'node:net'

const CONNECTIONS = 10
const PIPELINING = 10
const STATUS_LINE = 'HTTP/1.1 '

/** Sends one request `amount` times over loopback, and rejects unless every response has the status. */
export function load (port, { path, status, body = '', headers }, amount) {
  const fields = { host: 'localhost', ...headers, ...body && { 'content-type': 'application/json', 'content-length': body.length } }
  const request = [`${body ? 'POST' : 'GET'} ${path} HTTP/1.1`, ...Object.entries(fields).map(field => field.join(': ')), '', body].join('\r\n')
  const batch = Buffer.from(request.repeat(PIPELINING))

  return Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise((resolve, reject) => {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1')
    let answered = 0
    let rest = ''
    socket.setTimeout(10_000, () => socket.destroy(new Error(`${path} got no answer`)))
    socket.on('error', reject).on('close', () => answered >= amount / CONNECTIONS ? resolve() : reject(new Error(`${path} was cut off`)))
    socket.on('data', chunk => {
      const text = rest + chunk
      // A status line that the chunk cuts short waits for the next one.
      const end = text.length - STATUS_LINE.length - 2
      for (let at = text.indexOf(STATUS_LINE); at !== -1 && at < end; at = text.indexOf(STATUS_LINE, at + 1)) {
        if (!text.startsWith(STATUS_LINE + status, at)) socket.destroy(new Error(`${path} got ${text.slice(at, at + 12)}, not ${status}`))
        else if (++answered >= amount / CONNECTIONS) socket.end()
        else if (answered % PIPELINING === 0) socket.write(batch)
      }
      rest = text.slice(Math.max(end, 0))
    })
    socket.write(batch)
  })))
}
