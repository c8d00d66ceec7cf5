// Builds dist. The plugin is one CommonJS file, since loading many small ones is most of a cold start. In Node, `import`
// gets a thin wrapper around that, so an app has one copy of it. Browsers get /client and /schemas as real ESM.
import { execFile } from 'node:child_process'
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, posix, relative, resolve, sep } from 'node:path'
import { promisify } from 'node:util'
import { build } from 'esbuild'

const ENTRIES = ['index', 'core', 'lib/client/index', 'lib/client/schemas']
const FOR_BROWSERS = ['lib/client/index', 'lib/client/schemas']
/** Each of these becomes a file. Whatever else they import goes inside them. */
const FILES = [...ENTRIES, 'lib/debug/index', 'lib/errors/index', 'lib/client/typebox']
const SHARED_ERRORS = ['lib/errors/define-error', 'lib/errors/http-error']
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
      return SHARED_ERRORS.includes(name) && file !== 'lib/errors/index' ? link('lib/errors/index.js') : undefined
    })
  }
}

function bundleForNode (file) {
  const holdsTypeBox = file === 'lib/client/typebox'
  return build({
    entryPoints: [`./${file}`],
    outfile: `dist/cjs/${file}.js`,
    format: 'cjs',
    bundle: true,
    platform: 'node',
    target: 'node20',
    // `import()` becomes a `require` at that place. Jest would refuse the former.
    supported: { 'dynamic-import': false },
    external: holdsTypeBox ? [] : packages,
    banner: holdsTypeBox ? { js: typeBoxLicence } : {},
    plugins: [linkToOtherFiles(file)],
    logLevel: 'warning'
  })
}

/** A browser's bundle can share the TypeBox of the app. */
function bundleForBrowsers (file) {
  const outfile = `dist/esm/${file}-browser.js`
  return build({ entryPoints: [`./${file}`], outfile, format: 'esm', bundle: true, target: 'node20', external: packages })
}

const transpile = file => build({ entryPoints: [`${file}.cts`], outfile: `dist/cjs/${file}.cjs`, format: 'cjs', platform: 'node' })

/**
 * Tools disagree on the default export of CommonJS, so the wrapper takes only names. It takes them from a small file,
 * since Node searches a file for its exports, and with the bundle that would take longer than loading it.
 */
function writeWrapper (file) {
  const [wrapper, target] = [`dist/esm/${file}.js`, `dist/cjs/${file}-names.js`]
  const names = Object.keys(createRequire(import.meta.url)(resolve(`dist/cjs/${file}.js`)))
  const copies = names.filter(name => name !== 'default').map(name => `exports.${name} = all.${name}\n`)
  writeFileSync(target, `'use strict'\nconst all = require('./${posix.basename(file)}.js')\n${copies.join('')}`)
  const list = names.map(name => name === 'default' ? 'errorDispatch as default' : name).join(', ')
  mkdirSync(dirname(wrapper), { recursive: true })
  writeFileSync(wrapper, `export { ${list} } from '${posix.relative(posix.dirname(wrapper), target)}'\n`)
}

rmSync('dist', { recursive: true, force: true })
await Promise.all([
  promisify(execFile)(process.execPath, ['node_modules/typescript/bin/tsc']).catch(({ stdout }) => { throw new Error(stdout) }),
  ...FILES.map(bundleForNode),
  ...FOR_BROWSERS.map(bundleForBrowsers),
  ...['lib/on-demand', 'types/commonjs', 'types/core-commonjs'].map(transpile)
])
writeFileSync('dist/cjs/package.json', JSON.stringify({ type: 'commonjs', sideEffects: false }))
ENTRIES.forEach(writeWrapper)

cpSync('dist/types', 'dist/cjs', { recursive: true })
cpSync('dist/types', 'dist/esm', { recursive: true, filter: file => !file.endsWith('commonjs.d.cts') })
rmSync('dist/types', { recursive: true })
