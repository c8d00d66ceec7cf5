// Compiles the samples of the README and the docs against the built package, and follows their links.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import swagger from '@fastify/swagger'
import { Value } from '@sinclair/typebox/value'
import openapiTS, { astToString } from 'openapi-typescript'
import t from 'tap'
import { defineError, ErrorEnvelope, JsonApiErrorDocument, ProblemDetails, swaggerOptions } from '../../index.js'
import { build } from '../support/app.js'
import { runRecipe } from '../support/recipes.js'
import { read, root, samplesOf } from './markdown.js'

const pages = ['README.md', ...readdirSync(join(root, 'docs')).filter(name => name.endsWith('.md')).map(name => `docs/${name}`)]

t.setTimeout(300_000)

/** The types that the README's client imports, made from the document of the README's server. */
async function apiOfReadme (t) {
  const app = await build(t)
  await app.register(swagger, swaggerOptions({ openapi: {} }))
  await runRecipe('README.md', 'From the server to a typed client', { app, defineError })
  await app.ready()
  return astToString(await openapiTS(structuredClone(app.swagger())))
}

// Passport and @fastify/jwt both declare `request.user`, so a sample marked "passport" is a program of its own.
for (const [group, ambient] of [['', ['ambient.d.ts', 'ambient-jwt.d.ts']], ['passport', ['ambient.d.ts']]]) {
  t.test(`the ${group || 'ordinary'} code samples compile`, async t => {
    const samples = pages.flatMap(page => samplesOf(page, 'ts', 'js')
      .filter(sample => sample.group === group)
      .map(({ code, line }) => [`${basename(page)}-${line}.ts`, `${code}export {}`]))
    const folder = t.testdir({
      ...Object.fromEntries(samples),
      'api.d.ts': await apiOfReadme(t),
      'sqlite.d.ts': 'declare module \'better-sqlite3\'',
      'tsconfig.json': JSON.stringify({
        extends: join(root, 'test/types/tsconfig.json'),
        compilerOptions: { declaration: false, exactOptionalPropertyTypes: true, lib: ['ES2023', 'DOM'] },
        // Named one by one, since a pattern skips tap's hidden folder.
        files: ['sqlite.d.ts', ...samples.map(([name]) => name), ...ambient.map(name => join(import.meta.dirname, name))],
        include: []
      })
    })
    const { status, stdout } = spawnSync('npx', ['tsc', '-p', folder], { encoding: 'utf8' })
    t.ok(samples.length > 0, `${samples.length} samples`)
    t.same({ status, stdout }, { status: 0, stdout: '' })
  })
}

t.test('the sample bodies pass their schemas', async t => {
  for (const page of pages) {
    for (const { code, line } of samplesOf(page, 'json')) {
      const body = JSON.parse(code)
      const schema = 'meta' in body ? JsonApiErrorDocument : 'title' in body ? ProblemDetails : ErrorEnvelope
      t.ok(Value.Check(schema, body), `${page}:${line}`)
    }
  }
})

t.test('every warning is listed', async t => {
  const codes = /type Warning =[^]+?\n\n/.exec(read('lib/pipeline/log/write-line.ts'))[0].match(/[A-Z_]{4,}/g)
  t.same([codes.length > 10, codes.filter(code => !read('docs/warnings.md').includes(`\`${code}\``))], [true, []])
})

t.test('the links between pages lead somewhere', async t => {
  const anchorsOf = page => read(page).match(/(?<=^#+ ).+/gm).map(heading => heading.toLowerCase().replace(/[^\w -]/g, '').replaceAll(' ', '-'))
  for (const page of pages) {
    for (const [link, file, anchor] of read(page).matchAll(/(?<=\]\()(?!https:)([^#)]*)(?:#([^)]+))?(?=\))/g)) {
      const target = file === '' ? page : join(dirname(page), file)
      t.ok(existsSync(join(root, target)) && (anchor === undefined || anchorsOf(target).includes(anchor)), `${page}: ${link}`)
    }
  }
})
