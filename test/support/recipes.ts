import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import errorDispatch from '../../index.js'
import { read, root, samplesOf } from '../package/markdown.js'
import { secret } from './app.js'

/** The module `./errors.js`, which some samples import. */
export const SHARED_ERRORS = `import { defineError } from 'fastify-error-dispatch/client'
  import { z } from 'zod'
  export const OutOfStock = defineError({ code: 'OUT_OF_STOCK', status: 409, data: z.object({ available: z.number() }) })
  export const Paid = defineError({ code: 'PAID', status: 409 })`

/** The first code sample under a heading of the docs. */
export function recipe (page, heading) {
  const line = read(page).split('\n').findIndex(text => text.replace(/^#+ /, '') === heading && text.startsWith('#'))
  if (line === -1) throw new Error(`${page} has no heading "${heading}"`)
  return samplesOf(page, 'ts', 'js').find(sample => sample.line > line).code
}

/**
 * Runs a sample as it stands in the docs. `given` has the names that it takes for granted, and `wanted` those to hand back.
 * `adapt` is for what a test can't provide as the sample names it, such as a port.
 */
export async function runRecipe (page, heading, given, wanted = [], adapt = code => code) {
  const code = adapt(recipe(page, heading))
  const imports = code.match(/^import .+$/gm) ?? []
  const globals = { secret, ...imports.some(line => line.startsWith('import errorDispatch')) ? {} : { errorDispatch }, ...given }
  const folder = join(root, '.tap/recipes')
  const file = join(folder, `${`${page} ${heading}`.replace(/\W+/g, '-')}.ts`)
  mkdirSync(folder, { recursive: true })
  if (code.includes('./errors.js')) writeFileSync(join(folder, 'errors.ts'), SHARED_ERRORS)
  writeFileSync(file, `${imports.join('\n')}
    export default async ({ ${Object.keys(globals).join()} }) => {
      ${code.replace(/^import .+$/gm, '')}
      return { ${wanted.join()} }
    }`)
  // A recipe is a correct app, so it must start without a warning.
  given.app?.addHook('onClose', async () => {
    const warning = given.app.logs?.find(({ code, level }) => level === 40 && code?.startsWith('FST_ERROR_DISPATCH_'))
    if (warning !== undefined) throw new Error(`"${heading}" gets a warning: ${warning.msg}`)
  })
  return (await import(pathToFileURL(file).href)).default(globals)
}
