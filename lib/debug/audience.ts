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

export function qualifies (request: FastifyRequest, audience: Audience): boolean {
  if (audience !== true) return synchronous(audience(request), 'debug') === true
  // An app may load its environment after it has registered the plugin, so this is asked for each request.
  return !isNobody(audience) && isLocal(request)
}

export function isNobody (audience: Audience): boolean {
  return audience === true && process.env.NODE_ENV === 'production'
}

/** The warning at start-up. */
export function announcementOf (audience: Audience): Warning {
  return isNobody(audience) ? warnings.debugForNobody() : warnings.debugIsOn(audience === true)
}

/** Reads the socket and the headers as they came, since `trustProxy` lets a caller choose `request.ip` and `host`. */
function isLocal ({ raw: { headers, socket } }: FastifyRequest): boolean {
  if (!isLoopback(socket.remoteAddress)) return false
  if (Object.keys(headers).some(name => PROXY_HEADER.test(name))) return false

  // A website can make its own name resolve to 127.0.0.1, but the browser then still sends that name.
  const hosts = [headers.host, headers[':authority']].filter(host => host !== undefined).map(String)
  if (hosts.length === 0 || !hosts.every(isLocalHost)) return false
  return headers.origin === undefined || isLocalOrigin(headers.origin)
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
