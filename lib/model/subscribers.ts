import type { Description } from '../pipeline/describe/index.js'
import type { Exchange } from './exchange.js'
import type { Failure } from './failure.js'

/** Hears of a failure that the pipeline has answered. */
export type Subscriber = (exchange: Exchange, failure: Failure, description: Description) => void

/** A feature that only watches failures adds itself here, so that the pipeline needn't know it. */
export const subscribers = new Set<Subscriber>()
