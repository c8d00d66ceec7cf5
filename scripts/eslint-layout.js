// An ESLint rule for the layout that docs/contributing.md describes. Importing a type is always allowed.
import { dirname, relative, resolve, sep } from 'node:path'

/** Lowest first. Each may import only from those before it, so there is no cycle among folders. */
const PARTS = [
  'on-demand', 'util', 'errors', 'client', 'fastify', 'warnings', 'libraries', 'model', 'validation', 'log',
  'pipeline/classify', 'pipeline/render', 'pipeline/describe', 'pipeline',
  'auth', 'debug', 'openapi', 'config', 'request/forgotten-return', 'request', 'setup'
]
/** From outside, only their index.ts may be imported. */
const FEATURES = ['libraries', 'validation', 'log', 'auth', 'debug', 'openapi', 'request/forgotten-return']
const IN_BROWSERS = ['util', 'errors', 'client']

const inLib = file => relative(resolve(import.meta.dirname, '../lib'), file).replaceAll(sep, '/').replace(/\.c?[jt]s$/, '')
const partOf = path => PARTS.find(part => path === part || path.startsWith(`${part}/`))

function findProblem (file, source) {
  const own = partOf(inLib(file))
  if (!source.startsWith('.')) {
    const isForServers = /^(node:|fastify$|@fastify\/)/.test(source)
    return isForServers && IN_BROWSERS.includes(own) ? `${own} runs in browsers, which don't have ${source}` : undefined
  }
  const target = inLib(resolve(dirname(file), source))
  const other = partOf(target)
  if (own === other) return undefined
  // The entry points are above every part.
  if (inLib(file).startsWith('..')) return undefined
  if (FEATURES.includes(other) && target !== `${other}/index`) return `Import ${other} through its index.ts`
  if (own === undefined) return 'Add the folder of this file to scripts/eslint-layout.js'
  const isBelow = other !== undefined && PARTS.indexOf(other) < PARTS.indexOf(own)
  return isBelow ? undefined : `${own} is below ${other ?? target}, and may import only its types`
}

export default {
  meta: { type: 'problem', schema: [] },
  create (context) {
    function check (node) {
      if (node.source?.type !== 'Literal' || (node.importKind ?? node.exportKind) === 'type') return
      const message = findProblem(context.filename, node.source.value)
      if (message !== undefined) context.report({ node, message })
    }
    return { ImportDeclaration: check, ImportExpression: check, ExportNamedDeclaration: check, ExportAllDeclaration: check }
  }
}
