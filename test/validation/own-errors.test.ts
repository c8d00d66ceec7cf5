// Field errors that don't come from a JSON body and its route's schema.
import { Readable } from 'node:stream'
import multipart from '@fastify/multipart'
import { Type } from '@sinclair/typebox'
import { AssertError, Value } from '@sinclair/typebox/value'
import t from 'tap'
import TypeBox1 from 'typebox'
import * as Value1 from 'typebox/value'
import * as v from 'valibot'
import { z } from 'zod'
import { HttpError, mapError } from '../../index.js'
import { answerTo, build, ok, post } from '../support/app.js'

const placesOf = response => response.json().errors.map(({ field, pointer }) => `${field} ${pointer}`)
const ORDER = { items: [{ qty: 'many' }] }
const PLACE = ['items[0].qty /items/0/qty']
const schemaOf = T => T.Object({ items: T.Array(T.Object({ qty: T.Number() })) })
function caught (fail) {
  try { fail() } catch (error) { return error }
}

t.test('allErrors lists every field error of a multipart form, without a second error', async t => {
  for (const attachFieldsToBody of [true, 'keyValues']) {
    const app = await build(t, { validation: { allErrors: true } })
    await app.register(multipart, { attachFieldsToBody })
    app.post('/', { schema: { body: { type: 'object', required: ['name', 'email', 'file'] } } }, ok)
    const form = new FormData()
    form.set('note', 'hello')
    form.set('file', new Blob([Buffer.alloc(200_000)]), 'a.bin')
    t.strictSame(placesOf(await post(app, '/', form)), ['name /name', 'email /email'], String(attachFieldsToBody))
    t.strictSame(app.logs.filter(({ level }) => level > 30), [])
  }
})

t.test('a mapped error of TypeBox\'s Value.Assert or Value.Decode has field errors', async t => {
  const errors = [
    caught(() => Value.Assert(schemaOf(Type), ORDER)), caught(() => Value.Decode(schemaOf(Type), ORDER)), caught(() => Value1.Assert(schemaOf(TypeBox1), ORDER))
  ]
  for (const error of [...errors, ...errors]) {
    t.strictSame(placesOf(await answerTo(t, error, { mappings: [mapError(error.constructor, 400)] })), PLACE, error.constructor.name)
  }
  const many = caught(() => Value.Assert(Type.Array(Type.Number()), Array(100_000).fill('a')))
  t.equal(placesOf(await answerTo(t, many, { mappings: [mapError(AssertError, 400)] })).length, 100)
})

t.test('the issues of a schema library can be the errors of an HttpError', async t => {
  const ISSUES = {
    Zod: z.object({ items: z.array(z.object({ qty: z.number() })) }).safeParse(ORDER).error.issues,
    Valibot: v.safeParse(v.object({ items: v.array(v.object({ qty: v.number() })) }), ORDER).issues,
    TypeBox: [...Value.Errors(schemaOf(Type), ORDER)],
    'typebox 1': Value1.Errors(schemaOf(TypeBox1), ORDER)
  }
  for (const [name, errors] of Object.entries(ISSUES)) {
    const response = await answerTo(t, new HttpError(422, 'Check the order', { errors }))
    t.strictSame(placesOf(response), PLACE, name)
    t.notMatch(response.body, '"schema"', name)
  }
})

t.test('an issue whose path is a JSON pointer has its field', async t => {
  const issues = [...Value.Errors(schemaOf(Type), ORDER)].map(({ path, message }) => ({ path, message }))
  t.strictSame(placesOf(await answerTo(t, new HttpError(422, 'No', { errors: issues }))), PLACE)
})

t.test('allErrors stops counting the fields of a body without a length once they are too many', async t => {
  const app = await build(t, { validation: { allErrors: true } })
  app.post('/', { schema: { body: { type: 'array', items: { type: 'object' } } } }, ok)
  const errorsFor = async length => {
    const payload = Readable.from([JSON.stringify(Array(length).fill(1))])
    return (await post(app, '/', payload, { 'content-type': 'application/json' })).json().errors.length
  }
  t.strictSame([await errorsFor(3), await errorsFor(200_000)], [3, 1])
})
