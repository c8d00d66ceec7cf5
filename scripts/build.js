// Builds dist/esm and dist/cjs. The plugin is one file in each, since loading many small ones is most of a cold start.
import { execFile } from 'node:child_process'
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, posix, relative, resolve, sep } from 'node:path'
import { promisify } from 'node:util'
import { build } from 'esbuild'

/** Each of these becomes a file. Whatever else they import goes inside them. */
const FILES = [
  'index', 'core', 'lib/debug/index', 'lib/client/index', 'lib/client/errors', 'lib/client/schemas', 'lib/client/typebox'
]
const SHARED_ERRORS = ['lib/client/define-error', 'lib/client/http-error']
const TYPEBOX = '@sinclair/typebox'

const { dependencies, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const packages = Object.keys({ ...dependencies, ...peerDependencies })
const typeBoxLicence = `/*! Parts of ${TYPEBOX}\n\n${readFileSync(`node_modules/${TYPEBOX}/license`, 'utf8')}\n*/`

/** Leaves the imports of the other files as imports. */
function linkToOtherFiles (file) {
  const link = target => ({ path: `./${posix.relative(posix.dirname(file), target)}`, external: true })
  return {
    name: 'link',
    setup: bundler => bundler.onResolve({ filter: /^\..*\.c?js$/ }, ({ path, importer }) => {
      const target = relative('.', resolve(dirname(importer), path)).replaceAll(sep, '/')
      const name = target.replace(/\.js$/, '')
      if (FILES.includes(name) || target.endsWith('.cjs')) return link(target)
      // /core differs from the main entry only in its types.
      if (file === 'core') return link('index.js')
      return SHARED_ERRORS.includes(name) && file !== 'lib/client/errors' ? link('lib/client/errors.js') : undefined
    })
  }
}

function bundle (format, file, options = {}) {
  const holdsTypeBox = file === 'lib/client/typebox'
  return build({
    entryPoints: [`./${file}`],
    outfile: `dist/${format}/${file}.js`,
    format,
    bundle: true,
    platform: 'node',
    target: 'node20',
    // In CommonJS, `import()` becomes a `require` at that place. Jest would refuse the former.
    supported: { 'dynamic-import': format === 'esm' },
    external: holdsTypeBox ? [] : packages,
    banner: holdsTypeBox ? { js: typeBoxLicence } : {},
    plugins: [linkToOtherFiles(file)],
    logLevel: 'warning',
    ...options
  })
}

const commonJs = (folder, file) => build({ entryPoints: [`${file}.cts`], outfile: `dist/${folder}/${file}.cjs`, format: 'cjs', platform: 'node' })

rmSync('dist', { recursive: true, force: true })
await Promise.all([
  promisify(execFile)(process.execPath, ['node_modules/typescript/bin/tsc']).catch(({ stdout }) => { throw new Error(stdout) }),
  ...['esm', 'cjs'].flatMap(format => [...FILES.map(file => bundle(format, file)), commonJs(format, 'lib/on-demand')]),
  ...['types/commonjs', 'types/core-commonjs'].map(file => commonJs('cjs', file)),
  // A browser's bundle can share the TypeBox of the app.
  bundle('esm', 'lib/client/schemas', { outfile: 'dist/esm/lib/client/schemas-browser.js', plugins: [] })
])

cpSync('dist/types', 'dist/cjs', { recursive: true })
cpSync('dist/types', 'dist/esm', { recursive: true, filter: file => !file.endsWith('commonjs.d.cts') })
rmSync('dist/types', { recursive: true })
writeFileSync('dist/cjs/package.json', JSON.stringify({ type: 'commonjs', sideEffects: false }))
