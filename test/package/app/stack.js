// Prints the stack of a call from the plugin into the app.
import Fastify from 'fastify'
import errorDispatch from 'fastify-error-dispatch'

const app = Fastify()
await app.register(errorDispatch, { pages: { default: () => new Error().stack } })
console.log((await app.inject({ url: '/nope', headers: { accept: 'text/html' } })).body)
