// One measurement of start.js, in a fresh process.
const secret = 'a-signing-key-for-the-benchmark-only'

async function cpuTimeOf (work) {
  const before = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

async function cold (options) {
  let Fastify
  const fastify = await cpuTimeOf(async () => {
    ({ default: Fastify } = await import('fastify'))
    await Fastify().ready()
  })
  const plugin = await cpuTimeOf(async () => {
    const { default: errorDispatch } = await import('fastify-error-dispatch')
    await Fastify().register(errorDispatch, options === 'auth.jwt' ? { auth: { jwt: { secret } } } : {}).ready()
  })
  return { fastify, plugin }
}

/** From the first registration to the finished document. */
async function routes (way) {
  const [{ default: Fastify }, { default: swagger }, { Type }, { default: errorDispatch, defineError, errorResponses, swaggerOptions }] =
    await Promise.all(['fastify', '@fastify/swagger', '@sinclair/typebox', 'fastify-error-dispatch', '@fastify/jwt'].map(name => import(name)))
  const NotFound = defineError({ code: 'ORDER_NOT_FOUND', status: 404, data: Type.Object({ id: Type.String() }) })
  const app = Fastify()
  const time = await cpuTimeOf(async () => {
    await app.register(errorDispatch, { auth: { jwt: { secret } } })
    await app.register(swagger, way === 'swaggerOptions' ? swaggerOptions({ openapi: {} }) : { openapi: {} })
    for (let index = 0; index < 50; index++) {
      const errors = way === 'errorResponses' ? errorResponses(400, 401, 403, NotFound, 500) : {}
      app.put(`/orders${index}/:id`, {
        config: { access: { roles: ['clerk'] }, throws: way === 'swaggerOptions' ? [NotFound, 409] : undefined },
        schema: {
          params: Type.Object({ id: Type.String() }),
          body: Type.Object({ sku: Type.String() }),
          response: { 200: Type.Object({ id: Type.String() }), ...errors }
        }
      }, async () => ({ id: '1' }))
    }
    await app.ready()
    app.swagger()
  })
  return { time, bytes: JSON.stringify(app.swagger()).length }
}

const [name, variant] = process.argv.slice(2)
console.log(JSON.stringify(await { cold, routes }[name](variant)))
