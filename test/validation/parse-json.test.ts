import fc from 'fast-check'
import t from 'tap'
import errorDispatch from '../../index.js'
import { findMistake } from '../../lib/validation/json-mistakes.js'
import { bare, build, post, scope } from '../support/app.js'

const echo = async ({ body }) => ({ body })
const parsing = async (t, server) => (await build(t, { parseJson: true }, server)).post('/', echo)
const send = async (app, payload, type = 'application/json', url = '/') => (await post(app, url, payload, { 'content-type': type })).json()

t.test('JSON is read under its own type and +json types, as editors save it', async t => {
  const app = await parsing(t)
  for (const type of ['application/json; charset=utf-8', 'application/vnd.api+json', 'application/merge-patch+json; a=b']) {
    for (const text of ['{"a":"café \uFFFD"}', '\uFEFF{\r\n\t"a": "café \uFFFD"\r\n}\r\n']) t.strictSame(await send(app, text, type), { body: { a: 'café \uFFFD' } })
  }
  t.has(await send(app, '{}', 'application/a+jsonl'), { status: 415 })
  t.has(await send(app, '{', 'application/json', '/unknown'), { status: 404 })
  t.has(await send(await parsing(t, { bodyLimit: 5 }), '[1,2,3]', 'application/a+json'), { status: 413 })
})

t.test('a body that cannot be read gets its cause, line and column, and is not quoted', async t => {
  const app = await parsing(t)
  const CASES = [
    ['{\r\n  "a": "hunter2",\r\n}', 'a trailing comma at line 2, column 17'],
    ['\uFEFF[1,]', 'a trailing comma at line 1, column 3'],
    ['{\n  // hunter2\n}', 'a comment at line 2, column 3'],
    ['```json\n{}\n```', 'a Markdown code fence at line 1, column 1'],
    ['{\'hunter2\': 1}', 'a single quote where a double quote belongs at line 1, column 2'],
    ['{“a”: 1}', 'a typographic quote where a double quote belongs at line 1, column 2'],
    ['[\u00a01]', 'a no-break space or another invisible character at line 1, column 2'],
    ['{hunter2: 1}', 'a member name that is not in double quotes at line 1, column 2'],
    ['{"a": hunter2}', 'a value that JSON does not have at line 1, column 7'],
    ['[01]', 'a value that JSON does not have at line 1, column 2'],
    ['{"a" 1}', 'a missing colon at line 1, column 6'],
    ['[{} []]', 'a missing comma or a wrong closing bracket at line 1, column 5'],
    ['{}\r{}', 'more text after the end of the value at line 2, column 1'],
    ['["hunter2', 'a string that is never closed at line 1, column 2'],
    ['"a\nb"', 'a line break or another control character inside a string at line 1, column 3'],
    ['"\\n C:\\users"', 'a backslash that starts no valid escape at line 1, column 7'],
    ['['.repeat(100_000), 'an unexpected end at line 1, column 100001'],
    ['{"a":{"\\u005f_proto__":{}}}', 'a forbidden __proto__ member at line 1, column 7'],
    ['{"prototype":1,"constructor":{"prototype":{}}}', 'a forbidden constructor.prototype member at line 1, column 31']
  ]
  for (const [text, cause] of CASES) {
    t.has(await send(app, text), { status: 400, code: 'FST_ERR_CTP_INVALID_JSON_BODY', message: `The body is not valid JSON: ${cause}` })
  }
  t.notMatch(JSON.stringify(app.logs), 'hunter2')
})

t.test('bytes that are not UTF-8 are refused, and not passed on garbled', async t => {
  const app = await parsing(t)
  const latin = Buffer.concat([Buffer.from('{"a": "\uFFFDü",\n'), Buffer.from('"b": "café"}', 'latin1')])
  t.equal((await send(app, latin)).message, 'The body has a byte that is not UTF-8 at line 2, column 10. Send it as UTF-8')
  for (const text of ['{}', '\uFEFF{}']) {
    for (const bytes of [Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) t.match((await send(app, bytes)).message, /UTF-16.+Send it as UTF-8/)
  }
})

t.test('the rules on poisoning are those of the server', async t => {
  t.strictSame(await send(await parsing(t, { onProtoPoisoning: 'remove' }), '{"__proto__":{},"a":1}'), { body: { a: 1 } })
})

t.test('a scope can turn it on or off, and a parser of the app stops start-up', async t => {
  const app = (await build(t)).post('/', echo)
  await scope(app, '/on', { parseJson: true }, async on => {
    await scope(on.post('/', echo), '/off', { parseJson: false }, off => off.post('/', echo))
    await scope(on, '/again', { parseJson: true }, again => again.post('/', echo))
  })
  for (const [url, isOn] of [['/', false], ['/on', true], ['/on/off', false], ['/on/again', true]]) {
    const [{ message }, { status }] = [await send(app, '[1,]', 'application/json', url), await send(app, '1', 'application/a+json', url)]
    t.strictSame([message.includes('comma'), status], [isOn, isOn ? undefined : 415], url)
  }
  const own = bare(t).addContentTypeParser('application/json', () => {}).register(errorDispatch, { parseJson: true })
  await t.rejects(own.ready(), { code: 'FST_ERROR_DISPATCH_INVALID_OPTION', message: 'would replace the parser' })
})

// No response shows that a valid text has no mistake, so this alone goes past the public API.
t.test('a mistake is found in exactly the texts that JSON.parse refuses', async t => {
  const edit = fc.record({ at: fc.nat(), cut: fc.nat(2), insert: fc.constantFrom('', ...'{}[],:"\\ \n-+.e0a') })
  let refused = 0
  fc.assert(fc.property(fc.json(), edit, (json, { at, cut, insert }) => {
    const text = json.slice(0, at % json.length) + insert + json.slice(at % json.length + cut)
    try {
      JSON.parse(text)
      return findMistake(text, () => {}) === undefined
    } catch {
      return ++refused > 0 && findMistake(text, () => {}) !== undefined
    }
  }), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 2000) })
  t.ok(refused > 500, `over ${refused} broken texts`)
})

t.test('an empty body that is labelled as JSON is no body, unless the route has a schema for one', async t => {
  const app = (await parsing(t)).delete('/', echo).post('/schema', { schema: { body: { type: 'object' } } }, echo)
  t.has(await app.inject({ method: 'DELETE', url: '/', headers: { 'content-type': 'application/json' } }), { statusCode: 200, body: '{}' })
  t.strictSame(await send(app, ''), {})
  t.has(await send(app, '', 'application/json', '/schema'), { status: 400, code: 'FST_ERR_CTP_EMPTY_JSON_BODY' })
})

t.test('the member that is blamed for poisoning is the one that Fastify has refused', async t => {
  const app = await parsing(t)
  t.match((await send(app, '{"constructor":"x","prototype":true,"__proto__":1}')).message, 'a forbidden __proto__ member at line 1, column 37')
  t.match((await send(app, '{"constructor":[{"prototype":1}],"a":{"constructor":{"prototype":1}}}')).message, 'constructor.prototype member at line 1, column 54')
  const lenient = await parsing(t, { onConstructorPoisoning: 'ignore' })
  t.match((await send(lenient, '{"constructor":{"prototype":1},"__proto__":1}')).message, 'a forbidden __proto__ member')
})
