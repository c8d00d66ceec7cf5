// Compiles the samples of the README and the docs against the built package, and follows their links.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { Value } from '@sinclair/typebox/value'
import fp from 'fastify-plugin'
import openapiTS, { astToString } from 'openapi-typescript'
import t from 'tap'
import errorDispatch, { ErrorEnvelope, JsonApiErrorDocument, ProblemDetails } from '../../index.js'
import { bare } from '../support/app.js'
import { runRecipe, SHARED_ERRORS } from '../support/recipes.js'
import { pages, read, root, samplesOf } from './markdown.js'

t.setTimeout(600_000)

// guide.ts builds and runs the app of the getting-started guide.
const pagesWithSamples = pages.filter(page => page !== 'docs/getting-started.md')

/** The types that the client in openapi.md imports, made from the document of that page's server. */
async function generatedApi (t, plugin = errorDispatch) {
  const app = bare(t)
  await runRecipe('docs/openapi.md', 'OpenAPI', { app, errorDispatch: plugin })
  await app.ready()
  return astToString(await openapiTS(structuredClone(app.swagger())))
}

const withDefaultFormats = fp(async (app, { formats, ...options }) => { await app.register(errorDispatch, options) })

/** With either set-up of openapi.md, a generated client can read a member of any error without narrowing. */
const CLEAN_ERROR_TYPE = `import createClient from 'openapi-fetch'
  import type { paths } from './api.js'
  import type { paths as inAllFormats } from './all-formats.js'
  export const ids: (string | undefined)[] = [
    (await createClient<paths>().POST('/orders')).error?.errorId,
    (await createClient<inAllFormats, 'application/json'>().POST('/orders')).error?.errorId,
    // @ts-expect-error: with the default formats, the error may be a page
    (await createClient<inAllFormats>().POST('/orders')).error?.errorId
  ]`

// The type of `request.user` is global. So a sample that declares it has a word after its language, and is a program of its own.
const GROUPS = new Set(pagesWithSamples.flatMap(page => samplesOf(page, 'ts', 'js').map(({ group }) => group)))
// Nest is not installed here. scripts/test-nest runs that sample.
GROUPS.delete('nest')

for (const group of GROUPS) {
  t.test(`the ${group || 'ordinary'} code samples compile`, async t => {
    const samples = pagesWithSamples.flatMap(page => samplesOf(page, 'ts', 'js')
      .filter(sample => sample.group === group)
      .map(({ code, line }) => [`${basename(page)}-${line}.ts`, `${code}export {}`]))
    const ambient = group === '' ? ['ambient.d.ts', 'ambient-jwt.d.ts'] : ['ambient.d.ts']
    const folder = t.testdir({
      ...Object.fromEntries(samples),
      'api.d.ts': await generatedApi(t),
      'all-formats.d.ts': await generatedApi(t, withDefaultFormats),
      'errors.ts': SHARED_ERRORS,
      'clean.ts': CLEAN_ERROR_TYPE,
      'tsconfig.json': JSON.stringify({
        extends: join(root, 'test/types/tsconfig.json'),
        compilerOptions: {
          declaration: false,
          exactOptionalPropertyTypes: true,
          lib: ['ES2023', 'DOM'],
          // With these two, only what Node's type stripping can run compiles.
          erasableSyntaxOnly: true,
          verbatimModuleSyntax: true
        },
        // Named one by one, since a pattern skips tap's hidden folder.
        files: ['clean.ts', ...samples.map(([name]) => name), ...ambient.map(name => join(import.meta.dirname, name))],
        include: []
      })
    })
    const { status, stdout } = spawnSync('npx', ['tsc', '-p', folder], { encoding: 'utf8' })
    t.strictSame({ status, stdout }, { status: 0, stdout: '' }, `${samples.length} samples`)
  })
}

t.test('the sample bodies pass their schemas', async t => {
  // The others are log lines, or parts of a body.
  const bodies = pagesWithSamples.flatMap(page => samplesOf(page, 'json').filter(({ code }) => code.includes('"timestamp"')).map(sample => ({ page, ...sample })))
  t.ok(bodies.length > 0)
  for (const { page, code, line } of bodies) {
    const body = JSON.parse(code)
    const schema = 'meta' in body ? JsonApiErrorDocument : 'title' in body ? ProblemDetails : ErrorEnvelope
    t.ok(Value.Check(schema, body), `${page}:${line}`)
  }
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
