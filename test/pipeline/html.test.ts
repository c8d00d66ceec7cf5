import t from 'tap'
import { HttpError } from '../../index.js'
import { answerTo, build, get, HTML, listen, overSocket, requestFor } from '../support/app.js'

t.test('the built-in page has the status, message, field errors and error id', async t => {
  const error = new HttpError(400, 'Check the form', { errors: [{ field: 'qty', message: 'is too low' }] })
  const { body, headers, app } = await answerTo(t, error, {}, HTML)
  t.equal(headers['content-type'], 'text/html; charset=utf-8')
  for (const text of ['<title>400 Bad Request</title>', 'Check the form', '<code>qty</code> is too low', app.failures[0].errorId]) t.match(body, text)
  t.notMatch(body, /<script|<link|src=|url\(|Trace/)
})

t.test('it gives advice in place of a message that would repeat the heading', async t => {
  const advice = { 401: 'sign in', 403: 'do not have access', 404: 'nothing at this address', 409: 'could not be completed', 500: 'on our side' }
  for (const [status, text] of Object.entries(advice)) t.match((await answerTo(t, new HttpError(Number(status)), {}, HTML)).body, text)
})

t.test('it escapes everything', async t => {
  const markup = '<x-tag a="b">'
  const error = new HttpError(500, markup, { code: markup, errors: [{ field: markup, message: markup }] })
  const attributes = given => ({ ...given, error: markup + '!', path: markup, errorId: markup, timestamp: markup, exception: markup })
  const { body } = await answerTo(t, error, { include: { trace: true }, attributes }, HTML)
  t.notMatch(body, '<x-tag')
  t.equal(body.split('&lt;x-tag a=&quot;b&quot;&gt;').length - 1, 11)

  const app = await build(t)
  await listen(app)
  t.match((await overSocket(app, requestFor('/<x-tag>', 'accept: text/html'))).body, '<dd>/&lt;x-tag&gt;</dd>')
})

t.test('its style carries the nonce of a Content-Security-Policy', async t => {
  const app = await build(t)
  app.addHook('onRequest', async (request, reply) => { reply.header('content-security-policy', request.query.policy) })
  const pageUnder = async policy => (await get(app, `/?policy=${encodeURIComponent(policy)}`, HTML)).body
  t.match(await pageUnder('script-src \'nonce-a\'; style-src \'self\' \'nonce-b\''), '<style nonce="b">')
  t.match(await pageUnder('default-src \'nonce-c\''), '<style nonce="c">')
  t.match(await pageUnder('style-src \'nonce-"><x>\''), '<style>')
})
