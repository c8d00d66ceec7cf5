import t from 'tap'
import { databaseMappings, mapError } from '../../index.js'
import { errorWith } from '../support/app.js'
import { recordedError, thrower } from '../support/fixtures.js'

const duplicate = recordedError('postgres', 'pg', 'duplicate')
const reference = recordedError('postgres', 'pg', 'reference')
const syntax = recordedError('postgres', 'pg', 'other: syntax')

t.test('the error of a driver is found in a wrapper that has no entry', async t => {
  const [byKind, byCode] = [await thrower(t, { mappings: databaseMappings }), await thrower(t, { mappings: [mapError({ code: '23505' }, 422)] })]
  const wrappers = {
    ...Object.fromEntries(['original', 'originalError', 'driverError', 'inner', 'dbError', 'pgError', 'rootCause', 'source', 'error', 'reason'].map(name => [name, errorWith({ [name]: duplicate })])),
    'any name, if it repeats the message': errorWith({ whatWentWrong: duplicate }, `Saving failed: ${duplicate.message}`),
    'any name, if it repeats the code': errorWith({ whatWentWrong: duplicate, code: duplicate.code }),
    'a member that is not enumerable': Object.defineProperty(errorWith({ step: 2 }), 'original', { value: duplicate }),
    'inside a record': errorWith({ details: { step: 2, nativeError: duplicate } }),
    'a plain object with a message': { message: 'Saving failed', error: duplicate },
    'two wrappers': errorWith({ inner: errorWith({ original: duplicate }) }),
    'a wrapper behind a cause': new Error('outer', { cause: errorWith({ original: duplicate }) }),
    'a cause behind a wrapper': errorWith({ original: new Error('inner', { cause: duplicate }) }),
    'an ORM behind a wrapper': errorWith({ original: recordedError('postgres', 'sequelize', 'duplicate') }),
    'a batch that has failed in one way': new AggregateError([duplicate, recordedError('postgres', 'knex', 'duplicate')]),
    'a batch of a class of its own': Object.assign(new AggregateError([duplicate]), { name: 'ImportError' })
  }
  for (const [name, wrapper] of Object.entries(wrappers)) {
    const { status, code, line } = await byKind(wrapper)
    t.strictSame([status, code, (await byCode(wrapper)).status, line.includes('users_email_key'), line.includes('hunter2')], [409, 'DUPLICATE', 422, true, false], name)
  }
  const byOtherCode = await thrower(t, { mappings: [mapError({ code: '42601' }, 400)] })
  t.equal((await byOtherCode(new AggregateError([syntax, syntax]))).status, 400, 'also one that is of no kind')
})

t.test('no mapping fires on an error that is merely kept nearby', async t => {
  const answer = await thrower(t, { mappings: [mapError({ code: '23505' }, 422), ...databaseMappings] })
  const errors = {
    'an earlier attempt': errorWith({ previous: duplicate }),
    'an earlier attempt that it quotes': errorWith({ lastError: duplicate }, `Gave up after: ${duplicate.message}`),
    'a list of attempts': errorWith({ attempts: [duplicate], errors: [duplicate] }),
    'the outcome of another step': errorWith({ context: { audit: { error: duplicate } } }),
    'one of several checks': errorWith({ checks: { database: duplicate, source: duplicate } }),
    'beside its cause': Object.assign(new Error('The rollback failed', { cause: syntax }), { original: duplicate }),
    'on a bug': Object.assign(new TypeError('a is not a function'), { original: duplicate }),
    'on a system error': errorWith({ syscall: 'write', original: duplicate }),
    'a batch that has failed in two ways': new AggregateError([duplicate, reference]),
    'a batch with a crash in it': new AggregateError([duplicate, new TypeError(), 'text']),
    'too far in': errorWith({ a: { b: { c: { original: duplicate } } } })
  }
  for (const [name, error] of Object.entries(errors)) t.equal((await answer(error)).status, 500, name)
})

t.test('the search ends in a circle of wrappers, and runs no getter', async t => {
  const answer = await thrower(t, { mappings: databaseMappings })
  const circular = errorWith({})
  Object.assign(circular, { original: circular, inner: circular, parent: circular })
  t.has(await answer(circular), { status: 500, faults: 0 })
  t.equal((await answer(Object.defineProperty(new Error(), 'original', { enumerable: true, get: () => duplicate }))).status, 500)
})
