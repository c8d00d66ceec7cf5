import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import errorDispatch, { accessRules, defineError, type AccessRule } from 'fastify-error-dispatch'
import { expectType } from './equal.js'

declare const member: AccessRule<{ Params: { org: string } }>
const NotYours = defineError({ code: 'NOT_YOURS', status: 403 })
const WithData = defineError({ code: 'GONE', status: 410, data: Type.Object({ id: Type.String() }) })

export const owner: AccessRule<{ Params: { org: string, id: number }, Body: { name: string } }> = {
  allOf: [member, ({ params }) => expectType<number>()(params.id) === undefined],
  check: async ({ body }) => body.name !== '',
  otherwise: NotYours
}
const widened = { roles: ['admin'], otherwise: 404 }

const app = Fastify()
await app.register(errorDispatch, { strict: true, auth: { always: member } })
app.get('/', { config: { access: { anyOf: [widened, member, owner, 'authenticated'] } } }, async () => 'ok')
export const roles = accessRules(app).map(({ access }) => typeof access === 'object' ? access.roles : undefined)

// @ts-expect-error: it has no condition
export const empty: AccessRule = { name: 'nobody' }
// @ts-expect-error: a check returns a boolean
export const record: AccessRule = { check: async () => ({ id: 1 }) }
// @ts-expect-error: the error needs data
export const withData: AccessRule = { check: () => true, otherwise: WithData }
// @ts-expect-error: the parameter has another name
export const misspelt: AccessRule<{ Params: { org: string } }> = { check: ({ params }) => params.orgId === 'a' }
