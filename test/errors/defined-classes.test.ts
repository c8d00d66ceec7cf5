// The class of a defined error, where an instance of it is expected.
import t from 'tap'
import { z } from 'zod'
import { defineError, HttpError, mapError } from '../../index.js'
import { answerTo, build } from '../support/app.js'

const SlugTaken = defineError({ code: 'SLUG_TAKEN', status: 409, message: 'That slug is taken' })
class Clash extends Error {}

t.test('why says that new is missing where a class is thrown', async t => {
  for (const thrown of [SlugTaken, HttpError, Clash]) {
    const { statusCode, app } = await answerTo(t, thrown)
    t.equal(statusCode, 500)
    t.match(app.failures[0].why, /new\W* is missing/, thrown.name)
  }
  t.notMatch((await answerTo(t, () => {})).app.failures[0].why, /is missing/, 'and not for a function')
})

t.test('a mapping takes the class of a defined error that has no data, and stops start-up for one that has', async t => {
  t.has((await answerTo(t, new Clash('internal'), { mappings: [mapError(Clash, SlugTaken)] })).json(), { status: 409, code: 'SLUG_TAKEN', message: 'That slug is taken' })
  const WithData = defineError({ code: 'WITH_DATA', status: 409, data: z.object({ slug: z.string() }) })
  await t.rejects(build(t, { mappings: [mapError(Clash, WithData)] }), { code: 'FST_ERROR_DISPATCH_INVALID_OPTION', message: /mappings\[0\].+data/ })
})
