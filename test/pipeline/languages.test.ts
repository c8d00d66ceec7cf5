import cookie from '@fastify/cookie'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineError, HttpError } from '../../index.js'
import { answerTo, auth, bearer, build, get, HTML, ok, post, scope, throwing } from '../support/app.js'

const OrderNotFound = defineError({ code: 'ORDER_NOT_FOUND', status: 404, message: 'Order {id} does not exist', data: Type.Object({ id: Type.String() }) })
const messages = {
  de: { ORDER_NOT_FOUND: 'Bestellung {id} gibt es nicht', 404: 'Nicht gefunden', 500: 'Serverfehler', 400: 'Ungültig', 'validation.minimum': '{field} muss mindestens {limit} sein' },
  'de-CH': { 404: 'Nöd gfunde' }
}
const inLanguage = language => ({ 'accept-language': language })
const GERMAN = inLanguage('de')

t.test('Accept-Language chooses the text for a code, and the response says so', async t => {
  const app = await build(t, { messages })
  app.get('/', throwing(new OrderNotFound({ id: '7' })))

  for (const language of ['de', 'de-AT', 'DE', 'fr, de;q=0.5', 'en;q=0.1, de', 'de-AT, en', 'de-AT,en-US;q=0.9,de;q=0.7']) {
    const response = await get(app, '/', inLanguage(language))
    t.equal(response.json().message, 'Bestellung 7 gibt es nicht', language)
    t.has(response.headers, { 'content-language': 'de', vary: 'Accept, Accept-Language' })
  }
  for (const language of ['', '*', 'fr', 'en, de;q=0.9', 'de;q=0', 'en-US,de;q=0.7,en;q=0.3', '__proto__', ';;;']) {
    const response = await get(app, '/', inLanguage(language))
    t.equal(response.json().message, 'Order 7 does not exist', language)
    t.has(response.headers, { 'content-language': undefined, vary: 'Accept, Accept-Language' })
  }
})

t.test('a region has its own texts over those of its language', async t => {
  const messageOf = async error => (await answerTo(t, error, { messages }, inLanguage('de-CH'))).json().message
  t.equal(await messageOf(new HttpError(404)), 'Nöd gfunde')
  t.equal((await answerTo(t, new HttpError(404), { messages: { 'pt-BR': { 404: 'Não existe' } } }, inLanguage('pt'))).headers['content-language'], 'pt-BR')
  t.equal(await messageOf(new OrderNotFound({ id: '7' })), 'Bestellung 7 gibt es nicht')
})

t.test('the text for a status replaces stock wording, not a message that the app wrote', async t => {
  const messageOf = async error => (await answerTo(t, error, { messages }, GERMAN)).json().message
  t.equal(await messageOf(new HttpError(404)), 'Nicht gefunden')
  t.equal(await messageOf(new Error('hunter2')), 'Serverfehler')
  t.equal(await messageOf(new HttpError(404, 'No such invoice', { code: 'constructor' })), 'No such invoice')
  t.equal(await messageOf(new HttpError(409, undefined, { code: 404 })), 'Conflict')
})

t.test('violations are translated by keyword, and the others stay as they are', async t => {
  const app = await build(t, { messages, validation: { allErrors: true } })
  app.post('/', { schema: { body: Type.Object({ qty: Type.Integer({ minimum: 1 }), sku: Type.String() }) } }, ok)
  const { message, errors } = (await post(app, '/', { qty: 0 }, GERMAN)).json()
  t.equal(message, 'Ungültig')
  t.strictSame(errors.map(error => error.message), ['must have required property \'sku\'', 'qty muss mindestens 1 sein'])
  t.match((await post(app, '/', { qty: 0 }, { ...GERMAN, ...HTML })).body, '<p class="message" lang="de">Ungültig')
})

t.test('a scope adds texts to those it inherits', async t => {
  const app = await build(t, { messages })
  scope(app, '/shop', { messages: { de: { 404: 'Ausverkauft' }, fr: { 404: 'Introuvable' } } }, shop => shop.get('/crash', throwing(new Error())))
  const messageAt = async (url, language) => (await get(app, url, inLanguage(language))).json().message
  t.strictSame(
    [await messageAt('/shop/x', 'de'), await messageAt('/shop/crash', 'de'), await messageAt('/shop/x', 'fr'), await messageAt('/x', 'de'), await messageAt('/x', 'fr')],
    ['Ausverkauft', 'Serverfehler', 'Introuvable', 'Nicht gefunden', 'Not Found']
  )
})

t.test('language chooses ahead of Accept-Language, and any other answer leaves the choice to that header', async t => {
  const app = await build(t, { messages, language: request => request.query.lang })
  const answer = async (query, headers) => {
    const response = await get(app, `/unknown?${query}`, headers)
    return [response.json().message, response.headers['content-language']]
  }

  for (const lang of ['de', 'DE', 'de-AT']) t.strictSame(await answer(`lang=${lang}`, inLanguage('en')), ['Nicht gefunden', 'de'], lang)
  t.strictSame(await answer('lang=de_CH', GERMAN), ['Nöd gfunde', 'de-CH'], 'a locale is read as a tag')
  t.strictSame(await answer('lang=en', GERMAN), ['Not Found', undefined])
  for (const query of ['', 'lang=', 'lang=fr', 'lang=*', 'lang=__proto__', 'lang=en&lang=en', 'lang=en%0d%0ax:y']) {
    t.strictSame(await answer(query, GERMAN), ['Nicht gefunden', 'de'], query)
  }
  t.strictSame(app.faults, [])
})

t.test('language can read a cookie or the user, and a child scope inherits it', async t => {
  const app = await build(t, { auth, language: request => request.user?.locale ?? request.cookies?.language })
  await app.register(cookie)
  await scope(app, '/shop', { messages }, shop => shop.get('/order', throwing(new OrderNotFound({ id: '7' }))))

  t.equal((await get(app, '/shop/order', bearer(app, { locale: 'de' }))).json().message, 'Bestellung 7 gibt es nicht')
  t.equal((await get(app, '/shop/unknown', { cookie: 'language=de' })).json().message, 'Nicht gefunden')
})

t.test('a caller for whom neither language nor Accept-Language chooses gets English', async t => {
  const app = await build(t, { messages: { de: { 404: 'Nicht gefunden' } }, language: () => undefined })
  t.equal((await get(app, '/nope')).json().message, 'Not Found')
})

t.test('a language function that fails is logged, and Accept-Language chooses', async t => {
  for (const language of [request => request.user.locale, async () => 'en']) {
    const response = await answerTo(t, new HttpError(404), { messages, language }, GERMAN)
    t.strictSame([response.statusCode, response.json().message], [404, 'Nicht gefunden'])
    t.strictSame(response.app.faults.map(({ msg }) => msg), ['language failed'])
  }
})

t.test('a language that is no function stops start-up', async t => {
  await t.rejects(build(t, { messages, language: 'de' }), { message: /"language" must be a function, not 'de'/ })
})
