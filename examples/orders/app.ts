import { randomBytes } from 'node:crypto'
import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import errorDispatch, { mapError, serverOptions, swaggerOptions } from 'fastify-error-dispatch'
import { NewOrder, NotSold, Order, OrderNotFound, OutOfStock } from './contract.js'
import { Store, UnknownProduct } from './store.js'

declare module '@fastify/jwt' {
  interface FastifyJWT {
    user: { sub: string, roles: string[] }
  }
}

interface Settings {
  /** The password of both accounts, `customer` and `admin`. */
  password: string
  logger?: boolean
  debug?: boolean
}

export async function buildApp ({ password, logger = false, debug = false }: Settings) {
  const store = new Store()
  const app = Fastify({ ...serverOptions(), logger }).withTypeProvider<TypeBoxTypeProvider>()

  await app.register(errorDispatch, {
    strict: true,
    debug,
    auth: { jwt: { secret: randomBytes(32).toString('hex'), sign: { expiresIn: '1h' } }, realm: 'orders' },
    include: { trace: { roles: ['admin'] } },
    validation: { allErrors: true },
    parseJson: true,
    mappings: [
      mapError(UnknownProduct, ({ sku }) => new NotSold({ sku }))
    ],
    messages: {
      de: { ORDER_NOT_FOUND: 'Bestellung {id} gibt es nicht', 404: 'Nicht gefunden', 'validation.minimum': 'muss mindestens {limit} sein' }
    },
    pages: { 401: '/errors/sign-in' }
  })
  await app.register(swagger, swaggerOptions({
    openapi: { openapi: '3.1.0', info: { title: 'Orders', version: '1.0.0' }, servers: [{ url: '/' }] }
  }))
  await app.register(async docs => {
    await docs.register(errorDispatch, { auth: { access: 'public' } })
    await docs.register(swaggerUi, { routePrefix: '/docs' })
  })

  app.get('/openapi.json', { config: { access: 'public' }, schema: { hide: true } }, () => app.swagger())

  app.get('/errors/sign-in', { config: { access: 'error-dispatch' }, schema: { hide: true } }, (_, reply) => {
    return reply.type('text/html').send('<!doctype html><html lang="en"><title>Sign in</title><h1>Please sign in</h1></html>')
  })

  // A scope with one format, which generated clients narrow best.
  await app.register(async scope => {
    const api = scope.withTypeProvider<TypeBoxTypeProvider>()
    await api.register(errorDispatch, { formats: ['envelope'] })

    api.post('/login', {
      config: { access: 'guest', throws: [401] },
      schema: {
        operationId: 'signIn',
        summary: 'Get a token',
        body: Type.Object({ username: Type.String(), password: Type.String() }),
        response: { 200: Type.Object({ token: Type.String() }) }
      }
    }, async ({ body }, reply) => {
      const known = body.username === 'customer' || body.username === 'admin'
      if (!known || body.password !== password) return reply.sendError(401, 'Wrong username or password')
      return { token: app.jwt.sign({ sub: body.username, roles: [body.username] }) }
    })

    api.get('/recommendations', {
      config: { access: 'public' },
      schema: { operationId: 'recommend', summary: 'Always crashes', response: { 200: Type.Array(Type.String()) } }
    }, () => store.recommendations())

    api.get('/orders/:id', {
      config: { throws: [OrderNotFound] },
      schema: {
        operationId: 'findOrder',
        summary: 'Find an order',
        params: Type.Object({ id: Type.Integer() }),
        response: { 200: Order }
      }
    }, ({ params: { id }, user }) => {
      const order = store.all().find(order => order.id === id && order.customer === user.sub)
      if (order === undefined) throw new OrderNotFound({ id })
      return order
    })

    api.post('/orders', {
      config: { throws: [OutOfStock, NotSold] },
      schema: { operationId: 'placeOrder', summary: 'Place an order', body: NewOrder, response: { 201: Order } }
    }, async ({ body, user }, reply) => {
      for (const { sku } of body.items) {
        const available = store.available(sku)
        const wanted = body.items.reduce((sum, item) => item.sku === sku ? sum + item.qty : sum, 0)
        if (wanted > available) throw new OutOfStock({ sku, available })
      }
      return reply.code(201).send(store.place(user.sub, body))
    })
  })

  // Another scope: everything under /admin needs the role, and other callers aren't told which URLs exist there.
  await app.register(async admin => {
    await admin.register(errorDispatch, { auth: { access: { roles: ['admin'] }, hideUnknownRoutes: true } })
    const schema = { operationId: 'listOrders', summary: 'List all orders', response: { 200: Type.Array(Order) } }
    admin.get('/orders', { schema }, () => store.all())
  }, { prefix: '/admin' })

  return app
}
