// The one table that says what counts as a bug.
import { isHttpError } from '../errors/http-error.js'
import { isObject } from '../util/values.js'
import type { Inspection } from './inspect.js'
import { showsSql } from './sql-drivers.js'
import { isSystemError } from './system.js'

/** What has raised an error. */
export interface Origin {
  readonly name: 'app' | 'model' | 'driver' | 'system' | 'programming' | 'batch' | 'parser' | 'range' | 'remote'
  /** A programming, system or driver error. A 4xx that it gets may hide a defect of the server. */
  readonly isBug?: true
  /** A bug that no input explains, so that a 401 on it says nothing against the caller. */
  readonly isCrash?: true
  /** Something that the app depends on has failed. */
  readonly isOutage?: true
}

const APP: Origin = { name: 'app' }
const DRIVER: Origin = { name: 'driver', isBug: true, isCrash: true, isOutage: true }

const isA = (...classes: ErrorConstructor[]) => ({ value }: Inspection) => classes.some(each => value instanceof each)

/** The first row that fits counts. */
const ORIGINS: [Origin, (thrown: Inspection) => boolean][] = [
  [APP, ({ value }) => !isObject(value) || isHttpError(value)],
  [{ name: 'model' }, ({ databaseProblem: problem }) => problem?.kind === 'not-found' || problem?.fields !== undefined],
  [DRIVER, ({ library }) => library?.kind === 'database'],
  [{ name: 'system', isBug: true, isCrash: true, isOutage: true }, ({ members }) => 'syscall' in members],
  [{ name: 'programming', isBug: true, isCrash: true }, isA(TypeError, ReferenceError)],
  [{ name: 'batch', isBug: true, isCrash: true }, ({ value }) => value instanceof AggregateError],
  [DRIVER, ({ library, members }) => library === undefined && showsSql(members)],
  [{ name: 'parser', isBug: true }, isA(SyntaxError, URIError)],
  [{ name: 'range', isBug: true }, isA(RangeError, EvalError)],
  [{ name: 'remote', isOutage: true }, ({ library, members }) => {
    return library?.kind === 'http-client' || isSystemError(members) || members.name === 'TimeoutError'
  }]
]

export function findOrigin (thrown: Inspection): Origin {
  return ORIGINS.find(([, fits]) => fits(thrown))?.[0] ?? APP
}
