// The warnings that can mean an open route are collected until the app is ready, where `strict` makes them an error.
import type { FastifyInstance } from 'fastify'
import { ancestorsOf } from '../fastify/contexts.js'
import { appOf } from '../model/app.js'
import { fullCodeOf, warn, type Warning } from '../warnings.js'

/** Notes the `strict` of a registration, which has to be known before its scope is. */
export function setStrict (context: FastifyInstance, strict: boolean | undefined): void {
  if (strict !== undefined) appOf(context).strictness.set(context, strict)
}

export function isStrict (context: FastifyInstance): boolean {
  const { strictness } = appOf(context)
  return [context, ...ancestorsOf(context)].map(each => strictness.get(each)).find(each => each !== undefined) ?? false
}

export function warnOfOpening (context: FastifyInstance, warning: Warning, stopsStartUp = isStrict(context)): void {
  if (stopsStartUp) appOf(context).openings.push(warning)
  else warn(context, warning)
}

/**
 * Puts a check off until every route and scope is known. Unlike an `onReady` hook, it is sure to run before `strict`
 * acts.
 */
export function checkWhenReady (context: FastifyInstance, check: () => void): void {
  appOf(context).checksWhenReady.push(check)
}

export function finishStartUp (root: FastifyInstance): void {
  const { checksWhenReady, openings } = appOf(root)
  for (const check of checksWhenReady) check()
  const [first] = openings
  if (first === undefined) return
  const lines = new Set(openings.map(warning => `- ${fullCodeOf(warning)}: ${warning.message}`))
  const message = `fastify-error-dispatch: with strict: true, the app doesn't start while a route may be open.\n${[...lines].join('\n')}`
  throw Object.assign(new Error(message), { code: fullCodeOf(first) })
}
