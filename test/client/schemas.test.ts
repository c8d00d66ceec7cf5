import { Value } from '@sinclair/typebox/value'
import { Ajv } from 'ajv'
import t from 'tap'
import * as api from '../../index.js'

const ajv = new Ajv({ strict: true })

function check (t, schema, valid, invalid) {
  for (const [values, expected] of [[valid, true], [invalid, false]]) {
    for (const value of values) t.strictSame([Value.Check(schema, value), ajv.validate(schema, value)], [expected, expected], JSON.stringify(value))
  }
}

t.test('ErrorEnvelope needs its six members, and takes more', async t => {
  const envelope = { timestamp: '2026-01-05T10:12:45.977Z', status: 404, error: 'Not Found', message: 'No', path: '/', errorId: 'a' }
  check(t, api.ErrorEnvelope, [envelope, { ...envelope, code: 1, tenant: 'a', errors: [{ message: 'a' }] }], [
    ...Object.keys(envelope).map(name => ({ ...envelope, [name]: undefined })),
    { ...envelope, status: 200 }, { ...envelope, errors: [{}] }, { ...envelope, errors: [{ in: 'cookie', message: 'a' }] }
  ])
})

t.test('JsonApiErrorDocument describes the documents of any server', async t => {
  check(t, api.JsonApiErrorDocument, [
    { errors: [] },
    { errors: [{ meta: { anything: [1] } }], jsonapi: { version: '1.1', ext: [] }, links: { self: '/a', describedby: { href: '/b' }, next: null } },
    { errors: [{ id: 'a', status: '422', code: 'b', title: 'c', detail: 'd', links: { about: { href: '/e' } }, source: { pointer: '/a~1b', header: 'f' } }] }
  ], [
    {}, { errors: {} }, { errors: ['text'] }, { errors: [], data: null }, { errors: [], meta: [] },
    ...[{ status: 422 }, { code: 1 }, { id: 1 }, { message: 'a' }, { source: { pointer: 'a' } }, { links: { other: '/a' } }].map(error => ({ errors: [error] }))
  ])
  t.ok(ajv.validate(api.JsonApiErrorDocument, { errors: [{ '@context': 'a' }], 'version:id': 'b' }), 'with the members of extensions')
})

t.test('ProblemDetails has no required member', async t => {
  check(t, api.ProblemDetails, [{}, { type: 'about:blank', status: 403, balance: 30 }], [{ status: '403' }, { title: 1 }, []])
})
