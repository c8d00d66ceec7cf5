// Every warning of a running app, with its text. docs/reference.md explains each code. `defineError` has one more,
// in errors/message-warnings.ts, since it runs outside any app and in browsers.
import type { FastifyInstance } from 'fastify'
import { isDiscarded } from './fastify/logger.js'

export type WarningCode =
  | 'OUTSIDE_SCOPE' | 'UNDEFINED_RULE' | 'MISPLACED_RULE' | 'RULE_READS_BODY' | 'INHERITS_PUBLIC' | 'GUARDS_NOTHING'
  | 'NO_USER' | 'JWT_OPTION' | 'MIDDLEWARE' | 'CORS_ORDER' | 'HIDES_NOTHING' | 'EARLY_ROUTES' | 'DROPPED_REPLY'
  | 'DUPLICATE_CODE' | 'DRIFT' | 'COOKIE_ORDER' | 'HANDLER_REPLACED' | 'UNLOGGED_CRASH' | 'DEBUG'
  | 'RULE_REPLACED' | 'OLD_FASTIFY'

export interface Warning {
  readonly code: WarningCode
  readonly message: string
}

const warning = (code: WarningCode, ...parts: string[]): Warning => ({ code, message: parts.join(' ') })

/** Those that say "has" or "is" go on from the names of the routes that they are about. */
export const warnings = {
  outsideScope: (prefix: string) => warning('OUTSIDE_SCOPE',
    `is under the prefix of the scope at "${prefix}", but doesn't get its rule.`,
    'Declare it inside that scope, or give it a config.access'),
  outsideAlways: (prefix: string) => warning('OUTSIDE_SCOPE',
    `is under the prefix of the scope at "${prefix}", but doesn't get its auth.always.`,
    'Declare it inside that scope. If it is meant to go without, declare it in a scope with an auth.always of its own,',
    'which can be \'authenticated\''),
  outsidePlugin: () => warning('OUTSIDE_SCOPE',
    'has a config.access, but is outside every context that has this plugin, so it is open to anyone.',
    'Register the plugin at the root. If a plugin of yours registers it, wrap that in fastify-plugin'),
  ruleReplaced: (prefix: string) => warning('RULE_REPLACED',
    `has a rule that replaces the function in auth.access of the scope at "${prefix}", so that function is not asked.`,
    'Move the function to auth.always, which holds beside the rule of every route'),
  oldFastify: (version: string) => warning('OLD_FASTIFY',
    `Fastify ${version} has faults that can let a caller past the guard. Install fastify@5.12.2 or later`),
  undefinedRouteRule: () => warning('UNDEFINED_RULE',
    'has config.access: undefined, so its scope\'s rule applies. Check the rule\'s name, or leave access out'),
  undefinedScopeRule: (prefix: string) => warning('UNDEFINED_RULE',
    `the scope at "${prefix}" has auth.access: undefined, and so inherits its rule.`,
    'Check the rule\'s name, or leave auth.access out'),
  ignoredMember: (place: string) => warning('MISPLACED_RULE',
    `has ${place}, which this plugin ignores. Write config: { access: { roles } }, and remove it.`,
    'If other code reads it, give it another name'),
  ruleInRegister: () => warning('MISPLACED_RULE',
    'is in a plugin that was registered with a rule, which Fastify doesn\'t pass on.',
    'Inside that plugin, write register(errorDispatch, { auth: { access } })'),
  ruleReadsBody: (route: string) => warning('RULE_READS_BODY',
    `the access rule of ${route} reads request.body, which is undefined in onRequest.`,
    'Make the function a check, as in { check: request => … }, or set auth.hook to \'preHandler\' in its scope'),
  inheritsPublic: () => warning('INHERITS_PUBLIC',
    'this scope sets auth.jwt or auth.strategies, but inherits auth.access: \'public\', so its routes are open.',
    'Give it an auth.access of its own'),
  guardsNothing: () => warning('GUARDS_NOTHING',
    'a registration with auth has found no route in its context to guard. If a plugin of yours registers it,',
    'wrap that in fastify-plugin, or the routes beside it are not guarded. Otherwise remove the registration'),
  noUser: (strategy: string) => warning('NO_USER',
    `${strategy} admitted a caller by resolving to undefined or [], and set no user.`,
    'Return true or false from it, or set request.user and turn on auth.requireUser'),
  jwtOptionIsString: (path: string) => warning('JWT_OPTION',
    `"auth.jwt.${path}" is a string, and even 'false' switches that check off. Give it true or false`),
  jwtOptionIsUnset: (path: string) => warning('JWT_OPTION',
    `"auth.jwt.${path}" has no value, so that claim is not checked. Give it one, or leave it out`),
  jwtOptionIsUnknown: (path: string) => warning('JWT_OPTION',
    `"auth.jwt.${path}" is no option of @fastify/jwt, and has no effect. Correct its name, or remove it`),
  middlewareAhead: () => warning('MIDDLEWARE',
    'middleware is registered ahead of this plugin, so whatever it serves is not guarded.',
    'Register @fastify/middie or @fastify/express after this plugin'),
  middlewareBeforeGuard: () => warning('MIDDLEWARE',
    'with auth.hook set to preHandler, middleware runs before the guard on URLs that have a route.',
    'Give @fastify/middie the option hook: \'preHandler\', or @fastify/express expressHook: \'preHandler\''),
  middlewareBehindRoute: () => warning('MIDDLEWARE',
    'is open to anonymous callers, and so is whatever middleware serves at the URLs that it matches.',
    'Give the route a prefix, or mount the middleware in a scope without it'),
  middlewareUnderOpenScope: (path: string) => warning('MIDDLEWARE',
    `the middleware at "${path}" is mounted in a guarded scope, but an open one answers the unknown URLs`,
    'there, so it gets that one\'s rule. Mount it at another path, or inside that scope if it is meant to be open'),

  corsOrder: () => warning('CORS_ORDER',
    'register @fastify/cors before this plugin, or browsers cannot read its 401 and 403'),
  cookieOrder: (plugins: string) => warning('COOKIE_ORDER',
    `the guard runs before the hook of ${plugins}, so a login that reads a cookie or the session can't work.`,
    `Register ${plugins} before this plugin's first registration, or set auth.hook to 'preHandler'`),
  hidesNothing: () => warning('HIDES_NOTHING',
    'auth.hideUnknownRoutes hides nothing here, as another scope answers the unknown URLs.',
    'Give this one a prefix of its own'),
  earlyRoutes: (routes: string) => warning('EARLY_ROUTES',
    `${routes}: declared before the plugin loaded. Their config is not checked at start-up, accessRules,`,
    'nullAsNotFound and swaggerOptions can\'t see it, and Fastify may log their errors too.',
    'Declare them after "await app.register(errorDispatch)"'),
  handlerReplaced: () => warning('HANDLER_REPLACED',
    'the error handler that was set before this plugin loaded will never run. To keep it, write',
    '"await app.register(errorDispatch)", with the await, and call app.setErrorHandler() after that'),
  handlerPassedOver: () => warning('HANDLER_REPLACED',
    'the error handler of a context further out will not run for the routes of this one. To keep it,',
    'register the plugin in that context too, before the handler is set'),
  droppedReply: () => warning('DROPPED_REPLY',
    'a reply was dropped because the request had already failed. Is a "return" missing?'),
  duplicateCode: (code: string) => warning('DUPLICATE_CODE',
    `two errors in throws are defined with the code ${code}. Give each its own`),
  drift: (answer: string, status: number) => warning('DRIFT',
    `${answer}, which the OpenAPI document doesn't list. Add the error, or ${status}, to throws`),
  unloggedCrash: () => warning('UNLOGGED_CRASH',
    'A request has crashed, and the app has no logger. Only this first one is shown.',
    'To see them all, use Fastify({ logger: true }), or the report or debug option of fastify-error-dispatch'),
  unloggedSecondError: () => warning('UNLOGGED_CRASH',
    'Something has failed while an error was being handled, and the app has no logger. Only this first one is shown.',
    'To see them all, use Fastify({ logger: true })'),
  debugForNobody: () => warning('DEBUG', 'debug is true, but nobody is shown anything, because NODE_ENV is production'),
  debugWithheld: (objection: string) => warning('DEBUG',
    `a request from this machine was not shown the details of debug, because ${objection}`),
  debugIsOn: (isForLocalCallers: boolean) => warning('DEBUG',
    'debug is on.',
    isForLocalCallers
      ? 'Callers on this machine who use localhost or a loopback address, and show no sign of a proxy,'
      : 'All callers for whom your debug function returns true, wherever they are,',
    'are shown withheld messages, source code and routes')
}

/** Writes to the log. Where that would go nowhere, it emits a process warning. */
export function warn (fastify: FastifyInstance, given: Warning, log = fastify.log): void {
  try {
    if (isDiscarded(log, 'warn')) warnProcess(fastify, given)
    else log.warn({ code: fullCodeOf(given) }, `fastify-error-dispatch: ${given.message}`)
  } catch {
    warnProcess(fastify, given)
  }
}

const emitted = new WeakMap<object, Set<string>>()

export function hasWarned (fastify: FastifyInstance, { message }: Warning): boolean {
  return emitted.get(fastify.server)?.has(message) === true
}

/** Emits a process warning, once for each app and message. */
export function warnProcess (fastify: FastifyInstance, given: Warning, detail?: () => string): void {
  const { message } = given
  if (hasWarned(fastify, given)) return
  emitted.set(fastify.server, (emitted.get(fastify.server) ?? new Set<string>()).add(message))
  process.emitWarning(message, { type: 'FastifyErrorDispatchWarning', code: fullCodeOf(given), detail: detail?.() })
}

export function fullCodeOf ({ code }: Warning): string {
  return `FST_ERROR_DISPATCH_${code}`
}
