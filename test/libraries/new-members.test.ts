// A later version of a library may add any member to its errors. None of those may reach the log.
import fc from 'fast-check'
import t from 'tap'
import { mapError } from '../../index.js'
import { errorWith } from '../support/app.js'
import { DATABASES, recorded, recordedError, thrower } from '../support/fixtures.js'

const SECRET = 'planted-secret'

/** The error, and every object that it holds at any depth. */
function objectsIn (error) {
  const objects = new Set([error])
  for (const object of objects) {
    const owners = [object, Object.getPrototypeOf(object)].filter(owner => ![Object, Array, Map].some(({ prototype }) => owner === prototype))
    const members = object instanceof Map ? [...object.values()] : owners.flatMap(Object.getOwnPropertyNames).filter(name => name in object).map(name => object[name])
    for (const member of members) if (typeof member === 'object' && member !== null && !Buffer.isBuffer(member) && !(member instanceof URL)) objects.add(member)
  }
  return [...objects]
}

/** Nothing on these says whose they are. They are logged as the app's own errors are, unless they are a cause. */
const isUnmarked = ({ server, error }) => server === 'logins' && Object.keys(error).length === 0

const name = fc.stringMatching(/^[a-zA-Z$]{1,8}$/).map(start => `${start}Added`)
const value = fc.letrec(tie => ({
  value: fc.oneof({ maxDepth: 3 }, fc.constant(SECRET), fc.array(tie('value'), { minLength: 1, maxLength: 2 }), tie('object'), tie('object').map(members => errorWith(members))),
  object: fc.tuple(name, tie('value')).map(member => Object.fromEntries([member]))
})).value

t.test('a secret in a new member, at any depth of any recorded error, is not logged', async t => {
  // Only the line of a 5xx is sure to have the error.
  const answer = await thrower(t, { mappings: [mapError({ when: () => true }, 500)] })
  const recordings = recorded(...DATABASES, 'http', 'sdks', 'services', 'logins')
  const leaks = new Set()
  for (const [at, recording] of recordings.entries()) {
    const { server, library, title, error } = recording
    const objects = objectsIn(error)
    const forms = [new Error('outer', { cause: error }), ...isUnmarked(recording) ? [] : [error, errorWith({ kept: { nearby: error } })]]
    await fc.assert(fc.asyncProperty(name, value, async (name, value) => {
      for (const object of objects) object[name] = value
      for (const thrown of forms) {
        const { line } = await answer(thrown)
        if (line.includes(SECRET) || !line.includes('"err":') || line.includes('could not be read')) leaks.add(`${library} on ${server}, ${title}`)
      }
      for (const object of objects) delete object[name]
    }), { seed: Number(process.env.SEED ?? 1) + at, numRuns: Number(process.env.RUNS ?? 2) })
  }
  t.strictSame([...leaks], [])
  t.ok(recordings.length > 500)
  t.match((await answer(errorWith({ memberAdded: SECRET }))).line, SECRET, 'on an error of no known library, that member is logged')
})

t.test('a listed member that has become an object is left out, and one that cannot be read costs no other', async t => {
  const error = Object.assign(recordedError('postgres', 'pg', 'duplicate'), { table: { name: SECRET }, column: [{ name: SECRET }], hint: () => SECRET })
  Object.defineProperty(error, 'dataType', { get () { throw new Error() } })
  const { line, logged } = await (await thrower(t))(error)
  t.notMatch(line, SECRET)
  t.has(logged.err, { code: '23505', constraint: 'users_email_key' })
})

t.test('listed members have the same bounds as any others', async t => {
  const answer = await thrower(t)
  const circular = recordedError('postgres', 'pg-promise', 'duplicate: batch')
  circular.first = circular
  t.has((await answer(circular)).logged.err, { first: { first: { first: { first: { first: '…' } } } } })

  const wide = recordedError('mongodb', 'mongodb', 'invalid: document')
  const many = item => Array(1000).fill(item)
  wide.errInfo.details.schemaRulesNotSatisfied = many({ propertiesNotSatisfied: many({ details: many({ reason: 'refused' }) }) })
  const { line } = await answer(wide)
  t.strictSame([line.includes('refused'), line.length < 20_000], [true, true])
})
