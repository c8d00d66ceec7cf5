/* eslint-disable @typescript-eslint/no-require-imports */
import passport from '@fastify/passport'
import Fastify = require('fastify')
import errorDispatch = require('fastify-error-dispatch/core')

declare module 'fastify' {
  interface PassportUser {
    roles: string[]
  }
}

const options: errorDispatch.ErrorDispatchOptions = {
  auth: { strategies: [request => request.isAuthenticated()], hook: 'preHandler', challenge: false, roles: user => user.roles }
}
void Fastify().register(passport.initialize()).register(errorDispatch, options)
// @ts-expect-error: a PassportUser has no such member
options.auth = { roles: user => user.groups }
