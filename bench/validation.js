// Usage: npm run bench:validation. What a large validation failure costs with the plugin, against Fastify alone.
import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import errorDispatch from 'fastify-error-dispatch'
import Joi from 'joi'
import * as v from 'valibot'
import { z } from 'zod'
import { quantile } from './quantile.js'

const byStandard = ({ schema }) => data => ({ error: schema['~standard'].validate(data).issues })
const byJoi = ({ schema }) => data => schema.validate(data, { abortEarly: false })

const keys = size => JSON.stringify(Object.fromEntries(Array.from({ length: size }, (_, at) => [`k${at}`, {}])))
const items = size => JSON.stringify(Array(size).fill({ kind: 'b' }))
const nested = size => `${'{"kind":"b","child":'.repeat(size)}{}${'}'.repeat(size)}`

const record = Type.Union([Type.Record(Type.String(), Type.String()), Type.Array(Type.String())])
const tagged = child => Type.Union([Type.Object({ kind: Type.Literal('a') }), Type.Object({ kind: Type.Literal('b'), child })])
const ajvTree = { $ref: '#/$defs/tree', $defs: { tree: tagged(Type.Unsafe({ $ref: '#/$defs/tree' })) } }
const zodTree = z.union([z.object({ kind: z.literal('a') }), z.object({ kind: z.literal('b'), get child () { return zodTree } })])
const valibotTree = v.union([v.object({ kind: v.literal('a') }), v.object({ kind: v.literal('b'), child: v.lazy(() => valibotTree) })])
const joiItem = Joi.alternatives(Joi.object({ kind: Joi.valid('a') }), Joi.object({ kind: Joi.valid('b'), child: Joi.required() }))

// Deeper than 600, the validators themselves run out of stack or time.
const CASES = {
  'Ajv, bad keys': [record, undefined, keys, 20_000],
  'Ajv, nested unions': [ajvTree, undefined, nested, 60],
  'TypeBox, bad keys': [record, TypeBoxValidatorCompiler, keys, 20_000],
  'TypeBox, bad items': [Type.Array(tagged(Type.String())), TypeBoxValidatorCompiler, items, 2000],
  'Zod, bad keys': [z.union([z.record(z.string(), z.string()), z.object({ kind: z.literal('a') })]), byStandard, keys, 20_000],
  'Zod, nested unions': [zodTree, byStandard, nested, 60],
  'Valibot, bad keys': [v.union([v.record(v.string(), v.string()), v.object({ kind: v.literal('a') })]), byStandard, keys, 20_000],
  'Valibot, nested unions': [valibotTree, byStandard, nested, 60],
  'Joi, bad items': [Joi.array().items(joiItem), byJoi, items, 2000]
}

async function millisecondsFor ([body, validatorCompiler], payload, withPlugin) {
  const app = Fastify({ bodyLimit: 10_000_000 })
  if (withPlugin) await app.register(errorDispatch)
  app.post('/', { schema: { body }, validatorCompiler }, async () => 'ok')
  const times = []
  for (let round = 0; round < 7; round++) {
    const start = performance.now()
    const { statusCode } = await app.inject({ method: 'POST', url: '/', payload, headers: { 'content-type': 'application/json' } })
    if (statusCode !== 400) throw new Error(`The status is ${statusCode}`)
    times.push(performance.now() - start)
  }
  return quantile(times, 0.5).toFixed(1)
}

console.log('| Input | Size | Fastify alone | With the plugin | Ten times the size | With the plugin |\n|---|---|---|---|---|---|')
for (const [name, given] of Object.entries(CASES)) {
  const [, , payloadOf, size] = given
  const cells = []
  for (const scale of [1, 10]) for (const withPlugin of [false, true]) cells.push(`${await millisecondsFor(given, payloadOf(size * scale), withPlugin)} ms`)
  console.log(`| ${name} | ${size} | ${cells.join(' | ')} |`)
}
