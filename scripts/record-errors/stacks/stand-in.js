// A server on loopback that stands in for another company's service.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { Agent } from 'node:https'
import { connect } from 'node:net'
import { TOKEN } from '../values.js'

/** Makes a stack whose cases call a stand-in. `answer` gives the status, body and headers for a request. A text is sent as XML. */
export const withStandIn = (answer, casesFor) => async () => {
  const server = createServer(async (request, response) => {
    const [status, body, headers] = await answer(request)
    const type = typeof body === 'string' ? 'application/xml' : 'application/json'
    response.writeHead(status, { ...headers, 'content-type': type, 'x-elastic-product': 'Elasticsearch', 'set-cookie': `id=${TOKEN}` })
    response.end(typeof body === 'string' ? body : JSON.stringify(body))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return { cases: await casesFor(`http://127.0.0.1:${server.address().port}`), close: () => server.close().closeAllConnections() }
}

/** For a library that insists on HTTPS or has a fixed address. Every request goes, in plain text, to this URL's port on loopback. */
export function agentFor (url) {
  return Object.assign(new Agent(), { createConnection: () => connect(new URL(url).port, '127.0.0.1') })
}
