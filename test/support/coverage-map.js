import { readdirSync } from 'node:fs'

// The product, without the example or the built copy that the example imports.
const sources = ['index.ts', ...readdirSync('lib', { recursive: true }).map(file => `lib/${file}`).filter(file => file.endsWith('.ts'))]

export default () => sources
