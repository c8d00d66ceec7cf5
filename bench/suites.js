// In each suite every server answers every request, and the first server is the one to compare with.
const PATHS = {
  'success, public': { status: 200, path: '/public' },
  'success, with a JWT': { status: 200, path: '/private', signedIn: true },
  'thrown 409': { status: 409, path: '/conflict' },
  'sendError 409': { status: 409, path: '/refused' },
  '401, no token': { status: 401, path: '/private' },
  'unexpected 500': { status: 500, path: '/crash' },
  'unknown URL': { status: 404, path: '/unknown' },
  'validation failure': { status: 400, path: '/orders', body: '{}' }
}

const AWAITS = { 'success, 50 awaits': { status: 200, path: '/awaits' } }

const only = (...names) => Object.fromEntries(names.map(name => [name, PATHS[name]]))
const plugin = options => ({ kind: 'plugin', ...options })

export const SUITES = {
  stock: {
    requests: PATHS,
    servers: { stock: { kind: 'stock' }, 'stock again': { kind: 'stock' }, peer: { kind: 'peer' }, plugin: plugin() }
  },
  floor: {
    requests: only('thrown 409', 'sendError 409', '401, no token', 'unexpected 500', 'unknown URL'),
    servers: { floor: { kind: 'floor' }, 'floor again': { kind: 'floor' }, plugin: plugin() }
  },
  logging: {
    requests: PATHS,
    servers: { stock: { kind: 'stock', logging: true }, plugin: plugin({ logging: true }) }
  },
  handler: {
    requests: { ...only('success, public'), ...AWAITS, ...only('thrown 409', 'sendError 409', '401, no token') },
    servers: { stock: { kind: 'stock', ownHandler: true }, plugin: plugin({ ownHandler: true }) }
  },
  formats: {
    requests: only('thrown 409'),
    servers: {
      envelope: plugin(),
      'JSON:API': plugin({ accept: 'application/vnd.api+json' }),
      problem: plugin({ accept: 'application/problem+json' }),
      'built-in page': plugin({ accept: 'text/html' }),
      'page route': plugin({ accept: 'text/html', page: true })
    }
  },
  growth: {
    requests: only('success, with a JWT', 'thrown 409', 'unexpected 500', 'unknown URL'),
    servers: {
      small: plugin({ routes: 100, mappings: 10, scopes: 10 }),
      '1,000 routes': plugin({ routes: 1000, mappings: 10, scopes: 10 }),
      '100 mappings': plugin({ routes: 100, mappings: 100, scopes: 10 }),
      '100 scopes': plugin({ routes: 100, mappings: 10, scopes: 100 })
    }
  }
}
