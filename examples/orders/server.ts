import { randomBytes } from 'node:crypto'
import { buildApp } from './app.js'

const password = randomBytes(9).toString('base64url')
const app = await buildApp({ password, logger: true, debug: true })
const origin = await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) })

const bearer = (role: string) => `'authorization: Bearer ${app.jwt.sign({ sub: role, roles: [role] })}'`
const json = '-H \'content-type: application/json\' -d'

console.log(`
Paste these into another terminal:

CUSTOMER=${bearer('customer')}
ADMIN=${bearer('admin')}

# debug is on, so each failure explains itself in the member "debug":
curl -i ${origin}/admin/orders -H "$CUSTOMER"      # 403: the role that is needed, and the one that the user has
curl -i ${origin}/odrers/1                         # 404, though there is no token: the route that was meant
curl -i ${origin}/recommendations                  # 500: the withheld message, and the line that failed

# A request that has come through a proxy gets the answer of production:
curl -i ${origin}/recommendations -H 'via: 1.1 proxy'
curl -i ${origin}/recommendations -H 'via: 1.1 proxy' -H "$ADMIN"      # an administrator also gets the trace

# More to try:
curl -i ${origin}/orders/1                         # 401, with a challenge
curl -i ${origin}/orders/1 -H "$CUSTOMER"          # 200
curl -i ${origin}/admin/orders -H "$ADMIN"         # 200
curl -i ${origin}/orders/1 -X DELETE               # 405, with Allow
curl -i ${origin}/admin/orders -H "$CUSTOMER" -H 'accept: application/vnd.api+json'
curl -i ${origin}/nope -H 'accept: application/problem+json'
curl -i ${origin}/orders/7 -H "$CUSTOMER" -H 'accept-language: de'
curl -i ${origin}/orders -H "$CUSTOMER" ${json} '{"items":[{"sku":"","qty":0}]}'
curl -i ${origin}/login ${json} '{"username":"customer","password":"${password}"}'

The typed client:  npx tsx examples/orders/try-client.ts ${origin} ${password}
The page of debug: ${origin}/odrers/1
Swagger UI:        ${origin}/docs   (Authorize takes the token after "Bearer" above)
`)
