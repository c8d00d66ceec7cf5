// Holds docs/reference.md to the code: it must list every public name, and none that doesn't exist.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import t from 'tap'
import ts from 'typescript'
import { ErrorEnvelope, FieldError, HttpError, mapError } from '../../index.js'
import { auth, bearer, build, get, listen, ok, open, overSocket, post, requestFor, throwing, until } from '../support/app.js'
import { read, root } from './markdown.js'

const reference = read('docs/reference.md')

/** The text under a heading, up to the next heading of the same or a higher level. */
function section (heading) {
  const [, , text] = new RegExp(`^(#+) \`?${heading}\`?\\n([^]*?)(?=^(?!\\1#)#+ |(?![^]))`, 'm').exec(reference)
  return text
}

const headingsIn = text => text.match(/(?<=^#+ `)[^`]+(?=`$)/gm) ?? []
const rowsIn = text => text.match(/(?<=^\| `)[^`]+(?=` \|)/gm) ?? []
const sorted = names => [...new Set(names)].sort()

const sources = readdirSync(join(root, 'lib'), { recursive: true }).filter(file => file.endsWith('.ts')).map(file => `lib/${file}`)
const ENTRIES = ['index.ts', 'core.ts', 'lib/client/index.ts', 'lib/client/schemas.ts']
const program = ts.createProgram(ENTRIES.map(file => join(root, file)), { module: ts.ModuleKind.NodeNext, strict: true, types: [] })
const checker = program.getTypeChecker()

const fileAt = path => program.getSourceFile(join(root, path))
const exportsOf = path => checker.getExportsOfModule(checker.getSymbolAtLocation(fileAt(path)))
const namesOf = symbols => symbols.map(({ name }) => name)

function typeNamed (name, path = 'index.ts') {
  const symbol = exportsOf(path).find(each => each.name === name)
  return checker.getDeclaredTypeOfSymbol(symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
}

/** The members that the package adds to one of Fastify's interfaces. */
function addedTo (name) {
  const { body } = fileAt('types/fastify.ts').statements.find(ts.isModuleDeclaration)
  return body.statements.find(each => each.name.text === name).members.map(member => member.name.text)
}

/** Each option by its path. An option whose type is an interface of optional members is a group of options. */
function optionsOf (type, prefix = '') {
  return type.getProperties().flatMap(option => {
    const own = checker.getTypeOfSymbol(option).getNonNullableType()
    const isGroup = own.isClassOrInterface() && own.getProperties().every(({ flags }) => flags & ts.SymbolFlags.Optional)
    return [[prefix + option.name, option], ...isGroup ? optionsOf(own, `${option.name}.`) : []]
  })
}

t.test('every option has an entry, with its type, its default and a link', async t => {
  const options = optionsOf(typeNamed('ErrorDispatchOptions'))
  t.strictSame(sorted(headingsIn(section('Options'))), sorted(options.map(([path]) => path)))
  t.strictSame(sorted(headingsIn(section('Route options'))), sorted(addedTo('FastifyContextConfig').map(name => `config.${name}`)))

  const entries = `${section('Options')}${section('Route options')}`.split(/^(?=#+ `)/m).filter(entry => entry.startsWith('#'))
  t.strictSame(entries.filter(entry => !/^Type: [^]+Default: [^]+\]\(/m.test(entry)), [])
  for (const [path, option] of options) {
    const declared = option.getJsDocTags().find(({ name }) => name === 'default')
    if (declared !== undefined) t.match(section(path).split('\n\n')[0], `Default: \`${ts.displayPartsToString(declared.text)}\``, path)
  }
})

t.test('every decorator has an entry', async t => {
  const declared = [...addedTo('FastifyRequest').map(name => `request.${name}`), ...addedTo('FastifyReply').map(name => `reply.${name}`)]
  t.strictSame(sorted(headingsIn(section('Decorators'))), sorted(declared))
})

t.test('every export has an entry', async t => {
  const types = section('Types')
  const listed = [...headingsIn(section('Functions and classes')), ...rowsIn(section('Schemas')), ...rowsIn(types.split('###')[0]), ...headingsIn(types)]
  t.strictSame(sorted([...listed, 'default']), sorted(namesOf(ENTRIES.flatMap(exportsOf))))
  const ofClient = section('Exports').split('\n').find(row => row.includes('/client')).match(/(?<=`)\w+(?=`)/g)
  t.strictSame(sorted(ofClient), sorted(namesOf(exportsOf('lib/client/index.ts'))))
})

t.test('every member of an exported shape has a row', async t => {
  for (const name of ['HttpErrorInit', 'DefinedError', 'CustomFormat', 'ErrorReport']) {
    t.strictSame(sorted(rowsIn(section(name))), sorted(namesOf(typeNamed(name).getProperties())), name)
  }
  t.strictSame(sorted(rowsIn(section('defineError'))), sorted(namesOf(typeNamed('ErrorDefinition', 'lib/errors/define-error.ts').getProperties())))
  t.strictSame(sorted(rowsIn(section('Attributes of a failure'))), sorted([...Object.keys(ErrorEnvelope.properties), 'debug']))
  t.strictSame(sorted(rowsIn(section('Field errors'))), sorted(Object.keys(FieldError.properties)))

  const deciders = checker.getTypeOfSymbol(typeNamed('ErrorReport').getProperty('decidedBy')).types.map(({ value }) => `'${value}'`)
  t.strictSame(sorted(rowsIn(section('The values of `decidedBy'))), sorted(deciders))
})

t.test('every code of a warning or a start-up error has a row', async t => {
  const ofWarn = typeNamed('WarningCode', 'lib/warnings.ts').types.map(({ value }) => value)
  const writtenOut = sources.flatMap(file => read(file).match(/(?<=FST_ERROR_DISPATCH_)[A-Z_]+/g) ?? [])
  t.strictSame(sorted(rowsIn(section('Start-up errors') + section('Warnings'))), sorted([...ofWarn, ...writtenOut]))
})

t.test('every member of a log line has a row', async t => {
  const mappings = [mapError(RangeError, () => { throw new Error('The mapping is broken') })]
  const app = await build(t, { auth, mappings })
  app.get('/orders/:id', open, throwing(new HttpError(503, 'Closed', { code: 'CLOSED' })))
    .get('/admin', { config: { access: { roles: ['admin'] } } }, ok)
    .post('/body', { ...open, schema: { body: { type: 'object', required: ['qty'] } } }, ok)
    .get('/caught', open, request => request.reportError(new Error()))
    .get('/mapped', open, throwing(new RangeError()))
    .get('/handled', { ...open, errorHandler: () => { throw new Error('The error handler is broken') } }, throwing(new Error()))
    .get('/late', open, async (_, reply) => {
      await reply.send('done')
      throw new Error()
    })
    .get('/cut', open, () => Readable.from(async function* () {
      yield 'begun'
      await until(() => isBegun)
      throw new Error()
    }()))
  let isBegun = false
  app.server.on('request', (_, response) => until(() => response.headersSent).then(() => { isBegun = true }))

  await listen(app)
  for (const url of ['/orders/7', '/admin', '/caught', '/mapped', '/handled', '/late', '/nope']) await get(app, url, bearer(app))
  await post(app, '/body', {})
  await overSocket(app, requestFor('/cut'))
  await until(() => app.failures.length === 9)

  const lines = []
  const logger = { stream: { write: line => lines.push(JSON.parse(line)) }, serializers: { err: () => { throw new Error('The serializer is broken') } } }
  await get((await build(t, {}, { logger })).get('/', throwing(new Error())), '/')

  const OF_PINO = ['level', 'time', 'pid', 'hostname', 'reqId', 'msg']
  const members = [...app.failures, ...app.faults, ...lines.filter(line => 'errorId' in line)].flatMap(Object.keys).filter(name => !OF_PINO.includes(name))
  t.strictSame(sorted(rowsIn(section('Log members').split('###')[0])), sorted(members))
})
