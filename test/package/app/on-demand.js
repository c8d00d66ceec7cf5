// Uses every dependency that the plugin loads on demand, and prints the answers. It has no top-level await,
// so that it can be bundled as CommonJS.
import Fastify from 'fastify'
import errorDispatch, { defineError } from 'fastify-error-dispatch'

const Sold = defineError({ code: 'SOLD', status: 409, message: 'Sold', data: { type: 'object', properties: { left: { type: 'integer' } } } })

async function main () {
  const app = Fastify()
  await app.register(errorDispatch, {
    auth: { jwt: { secret: crypto.randomUUID() }, strategies: [async () => undefined], requireUser: true },
    validation: { allErrors: true },
    pages: { 404: '/not-found' },
    debug: true
  })
  app.get('/me', async request => request.user.sub)
  app.get('/search', { schema: { querystring: { type: 'object', required: ['text', 'page'] } } }, async () => [])
  app.get('/sold', async () => { throw new Sold({ left: 0, undeclared: 1 }) })
  app.get('/crash', async () => { throw new Error('the withheld message') })
  app.get('/not-found', { config: { access: 'error-dispatch' } }, async (_, reply) => reply.type('text/html').send('<h1>Lost</h1>'))

  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  const authorization = `Bearer ${app.jwt.sign({ sub: 'ada' })}`
  const get = async (path, headers) => {
    const response = await fetch(origin + path, { headers })
    return { status: response.status, body: await response.text() }
  }
  console.log(JSON.stringify({
    stranger: await get('/me'),
    user: await get('/me', { authorization }),
    invalid: await get('/search', { authorization }),
    declared: await get('/sold', { authorization }),
    crash: await get('/crash', { authorization }),
    page: await get('/nope', { accept: 'text/html' })
  }))
  await app.close()
}

main()
