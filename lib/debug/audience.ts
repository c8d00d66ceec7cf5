// Who is shown the details. Pages like this one have leaked in production, through proxies, and to websites that
// the developer had open, so `debug: true` rules out each of those.
import { BlockList, isIP } from 'node:net'
import type { FastifyRequest } from 'fastify'
import { synchronous } from '../util/values.js'
import { warnings, type Warning } from '../warnings.js'

export type Audience = true | ((request: FastifyRequest) => unknown)

const LOOPBACK = new BlockList()
LOOPBACK.addSubnet('127.0.0.0', 8)
LOOPBACK.addAddress('::1', 'ipv6')

const PROXY_HEADER = /^(forwarded|x-forwarded-.*|x-real-ip|via)$/
const HOST_AND_PORT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/i

/** `onLocalRefusal` is told which check a request from this machine has failed. */
export function qualifies (
  request: FastifyRequest, audience: Audience, onLocalRefusal: (why: string) => void
): boolean {
  if (audience !== true) return synchronous(audience(request), 'debug') === true
  // The socket and the headers are read as they came, since `trustProxy` lets a caller choose `request.ip` and `host`.
  if (!isLoopback(request.raw.socket.remoteAddress)) return false
  // An app may load its environment after it has registered the plugin, so this is asked for each request.
  const objection = isNobody(audience) ? 'NODE_ENV is production' : findObjection(request.raw.headers)
  if (objection !== undefined) onLocalRefusal(objection)
  return objection === undefined
}

export function isNobody (audience: Audience): boolean {
  return audience === true && process.env.NODE_ENV === 'production'
}

/** The warning at start-up. */
export function announcementOf (audience: Audience): Warning {
  return isNobody(audience) ? warnings.debugForNobody() : warnings.debugIsOn(audience === true)
}

function findObjection (headers: FastifyRequest['raw']['headers']): string | undefined {
  if (Object.keys(headers).some(name => PROXY_HEADER.test(name))) {
    return 'it has a header of a proxy: Forwarded, X-Forwarded-*, X-Real-IP or Via'
  }
  // A website can make its own name resolve to 127.0.0.1, but the browser then still sends that name.
  const hosts = [headers.host, headers[':authority']].filter(host => host !== undefined).map(String)
  if (hosts.length === 0 || !hosts.every(isLocalHost)) return 'its Host is neither localhost nor a loopback address'

  const { origin } = headers
  // Under helmet's Referrer-Policy, a page's own form is posted with this origin. No page can forge the other header.
  const isOwnForm = origin === 'null' && headers['sec-fetch-site'] === 'same-origin'
  return origin === undefined || isOwnForm || isLocalOrigin(origin) ? undefined : 'its Origin is not on this machine'
}

function isLocalOrigin (origin: string): boolean {
  const [, host = ''] = /^https?:\/\/(.+)/.exec(origin) ?? []
  return isLocalHost(host)
}

function isLocalHost (hostAndPort: string): boolean {
  const [, ipv6, name = ''] = HOST_AND_PORT.exec(hostAndPort) ?? []
  return /(^|\.)localhost$/i.test(name) || isLoopback(ipv6 ?? name)
}

function isLoopback (address = ''): boolean {
  const version = isIP(address)
  return version !== 0 && LOOPBACK.check(address, version === 4 ? 'ipv4' : 'ipv6')
}
