// The errors that tRPC and Nest put around one that they have caught.
import { BadRequestException, NotFoundException } from '@nestjs/common'
import { getTRPCErrorFromUnknown } from '@trpc/server'
import t from 'tap'
import { answerTo, bare, build, errorWith, get, ok, post } from '../support/app.js'
import { hasList } from '../support/lists.js'

t.test('an exception of Nest has its status, and one around an error of Fastify is reported as that error', async t => {
  t.has((await answerTo(t, new NotFoundException('No such order'), { trustStatus: false })).json(), { status: 404, message: 'No such order' })

  let cause
  await post(bare(t).addHook('onError', async (_, __, error) => { cause = error }).post('/', ok), '/', '{', { 'content-type': 'application/json' })
  const exceptions = [new BadRequestException(cause.message, { cause }), new NotFoundException('No such order', { cause })]
  const app = (await build(t)).get('/', request => exceptions.map(exception => request.reportError(exception)))
  hasList(t, (await get(app, '/')).json(), [{ status: 400, code: cause.code }, { status: 404, code: undefined }])
})

t.test('tRPC\'s wrapper around a crash lends no status to an error that it is the cause of', async t => {
  const cause = getTRPCErrorFromUnknown(new TypeError('hunter2'))
  for (const error of [cause, errorWith({ cause })]) {
    const response = await answerTo(t, error)
    t.has(response.json(), { status: 500, message: 'Internal Server Error' })
    t.has(response.app.failures[0], { decidedBy: 'default' })
  }
})
