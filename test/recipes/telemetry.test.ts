import { context, propagation, SpanStatusCode, trace } from '@opentelemetry/api'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import * as Sentry from '@sentry/node'
import { register } from 'prom-client'
import t from 'tap'
import { HttpError, serverOptions } from '../../index.js'
import { bare, get, listen, overSocket, throwing } from '../support/app.js'
import { runRecipe } from '../support/recipes.js'

async function failing (t, heading) {
  const app = bare(t, serverOptions())
  await runRecipe('docs/logging.md', heading, { app })
  app.get('/crash', throwing(new Error('crash'))).get('/orders/:id', throwing(new HttpError(409, 'Paid', { code: 'PAID' })))
  return app.get('/late', (_, reply) => { reply.code(202).send(); throw new Error('late') })
}

t.test('the span of a failed request has its errorId, and the body has the id of the trace', async t => {
  const exporter = new InMemorySpanExporter()
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
  provider.register()
  t.teardown(() => [trace, context, propagation].forEach(api => api.disable()))
  const app = await failing(t, 'OpenTelemetry')

  for (const url of ['/crash', '/orders/7', '/unknown']) {
    const { errorId, traceId, status } = (await get(app, url)).json()
    await provider.forceFlush()
    const spans = exporter.getFinishedSpans().filter(({ attributes }) => attributes['error.id'] === errorId)
    t.strictSame(spans.map(span => [span.name, span.spanContext().traceId, span.attributes['http.response.status_code']]), [['request', traceId, status]], url)
  }
  t.strictSame(app.faults, [])
  const handled = exporter.getFinishedSpans().filter(({ attributes }) => attributes['http.route'] === '/orders/:id')
  t.ok(handled.some(({ status }) => status.code === SpanStatusCode.ERROR), 'and @fastify/otel marks even a 409 as failed')
})

t.test('Sentry gets each 5xx once, tagged with its id, and no 4xx', async t => {
  const events = []
  const send = async ([, items]) => { events.push(...items.filter(([{ type }]) => type === 'event').map(([, event]) => event)) }
  const client = new Sentry.NodeClient({
    dsn: 'http://key@127.0.0.1:1/1', transport: () => ({ send, flush: async () => true }), stackParser: Sentry.defaultStackParser, integrations: []
  })
  Sentry.setCurrentClient(client)
  const app = await failing(t, 'Sentry')

  for (const url of ['/crash', '/orders/7', '/unknown', '/late']) await get(app, url)
  await app.close()
  await client.close(1000)
  t.strictSame(
    events.map(({ tags, exception }) => [tags.errorId, exception.values[0].value]),
    [[app.failures[0].errorId, 'crash'], [app.failures[3].errorId, 'late']]
  )
})

t.test('Prometheus counts failures by status, code and route', async t => {
  const app = await failing(t, 'Prometheus')
  for (const url of ['/orders/7', '/orders/8', '/crash', '/unknown']) await get(app, url)
  await listen(app)
  await overSocket(app, 'no HTTP\r\n\r\n')
  await app.close()
  t.strictSame((await register.metrics()).split('\n').filter(line => line.startsWith('http_')), [
    'http_failures_total{status="409",code="PAID",route="/orders/:id"} 2',
    'http_failures_total{status="500",code="",route="/crash"} 1',
    'http_failures_total{status="404",code="",route=""} 1',
    'http_failures_total{status="400",code="HPE_INVALID_METHOD",route=""} 1'
  ])
})
