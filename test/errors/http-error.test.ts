import { createRequire } from 'node:module'
import t from 'tap'
import { HttpError, mapError } from '../../index.js'
import { answerTo } from '../support/app.js'

const otherCopy = createRequire(import.meta.url)('fastify-error-dispatch/client')

class AppError extends HttpError {}
class BadInput extends AppError {
  constructor (message) { super(400, message, { code: 1 }) }
}
class Missing extends AppError {
  constructor (message) { super(404, message, { code: 2 }) }
}

t.test('a hierarchy with numeric codes reaches the client with its status, code and message', async t => {
  t.hasStrict((await answerTo(t, new BadInput('No name'))).json(), { status: 400, code: 1, message: 'No name' })
  t.hasStrict((await answerTo(t, new Missing('No user'))).json(), { status: 404, code: 2, message: 'No user' })
  t.hasStrict((await answerTo(t, new AppError(500, 'No luck', { code: 0 }))).json(), { status: 500, code: 0, message: 'No luck' })
})

t.test('instanceof tells the classes of a hierarchy apart', async t => {
  const error = new Missing()
  t.strictSame([Error, HttpError, AppError, Missing, BadInput].map(errorClass => error instanceof errorClass), [true, true, true, true, false])
  t.has(error, { name: 'Missing', statusCode: 404, message: 'Not Found' })
  t.notOk(new Error() instanceof HttpError)
})

t.test('only a 5xx captures a stack, and other errors keep theirs', async t => {
  t.notMatch(new HttpError(404).stack, /\n +at /)
  t.match(new HttpError(500).stack, /\n +at /)
  t.match(new Error().stack, /\n +at /)
})

t.test('a status outside 400 to 599 is refused', async t => {
  for (const status of [200, 600, 404.5, '404', undefined]) t.throws(() => new HttpError(status), RangeError)
})

t.test('it is recognised across two copies of the package', async t => {
  const error = new otherCopy.HttpError(503, 'Back at noon', { code: 'DOWN' })
  t.not(otherCopy.HttpError, HttpError)
  t.ok(error instanceof HttpError)
  t.has((await answerTo(t, error)).json(), { status: 503, message: 'Back at noon', code: 'DOWN' })
  t.equal((await answerTo(t, error, { mappings: [mapError(HttpError, 502)] })).statusCode, 502)
})
