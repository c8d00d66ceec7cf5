// What the plugin knows of other libraries' errors. `inspect` gives all of it for one thrown value.
export { inspect, Inspection } from './inspect.js'
export { DATABASE_PROBLEMS, type DatabaseProblem, type Declaration, type Library, type TokenProblem, type Wording } from './library.js'
export { SQL_WORDINGS } from './sql-drivers.js'
export { embeddedStatement, scan, type Statement } from './statements.js'
export { isSystemError, SYSTEM_FACTS } from './system.js'
export type { TokenFlaw } from './token-flaws.js'
export { saysNoCredentials } from './tokens.js'
