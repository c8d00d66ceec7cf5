// Runs TypeScript by stripping its types. tap's own loader takes seconds to start, and the source maps of tsx leave
// out the sources, without which tap reports every file as fully covered.
import { existsSync, readFileSync } from 'node:fs'
import { transform } from 'esbuild'

const AS_COMMONJS = {
  format: 'cjs',
  banner: 'const module = {}, require = (await import("node:module")).createRequire(import.meta.url);',
  footer: 'export default module.exports'
}

export function resolve (specifier, context, next) {
  const source = specifier.startsWith('.') && new URL(specifier.replace(/js$/, 'ts'), context.parentURL)
  return next(source && /\.c?ts$/.test(context.parentURL) && existsSync(source) ? source.href : specifier, context)
}

export async function load (url, context, next) {
  if (!/^file:.+\.c?ts$/.test(url)) return next(url, context)
  const options = { loader: 'ts', target: 'node20', sourcemap: 'inline', sourcefile: url, ...url.endsWith('.cts') && AS_COMMONJS }
  const { code } = await transform(readFileSync(new URL(url)), options)
  return { format: 'module', source: code, shortCircuit: true }
}
