import { runInNewContext } from 'node:vm'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import t from 'tap'

async function bundle (entry) {
  const options = {
    stdin: { contents: `export * from 'fastify-error-dispatch/${entry}'`, resolveDir: import.meta.dirname },
    bundle: true, platform: 'browser', minify: true, write: false, metafile: true
  }
  const { outputFiles: [{ text }], metafile } = await build({ ...options, globalName: 'api' })
  const { outputFiles: [asModule] } = await build({ ...options, format: 'esm' })
  const packages = new Set(Object.keys(metafile.inputs).flatMap(file => /node_modules\/((@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? []))
  // A new context has none of Node's globals.
  return { size: gzipSync(asModule.text).length, packages: [...packages], api: runInNewContext(`${text}; api`, { TextDecoder }) }
}

t.test('the client bundles for a browser with no other package, in under 5 kB', async t => {
  const { size, packages, api } = await bundle('client')
  t.ok(size < 5000, `${size} bytes`)
  t.strictSame(packages, [])
  t.strictSame(Object.keys(api).sort(), ['HttpError', 'defineError', 'readError'])
  t.ok(api.defineError({ code: 'A', status: 404 }).is(await api.readError(Response.json({ code: 'A' }, { status: 404 }))))
})

t.test('the schemas bundle for a browser with TypeBox alone', async t => {
  const { packages, api } = await bundle('schemas')
  t.strictSame(packages, ['@sinclair/typebox'])
  t.strictSame(Object.keys(api).sort(), ['ErrorEnvelope', 'FieldError', 'JsonApiError', 'JsonApiErrorDocument', 'ProblemDetails'])
})
