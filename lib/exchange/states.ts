/**
 * Where a request's response stands. docs/contributing.md has the diagram.
 *
 * - `open`: nothing has answered or failed.
 * - `answering`: the app has sent a response, which hasn't reached our `onSend` hook.
 * - `answered`: that response has passed our `onSend` hook, and can't be called back.
 * - `streaming`: that response is a stream, which may be waiting for the handler to fill it.
 * - `failed`: an error is on its way to the error handlers. Nobody may send.
 * - `handling`: an error handler has its turn.
 * - `preparing`: our pipeline is making the response. Nobody else may send.
 * - `sending`: the response to the failure hasn't reached our `onSend` hook.
 * - `sent`: it has passed that hook.
 */
export type State =
  | 'open' | 'answering' | 'answered' | 'streaming'
  | 'failed' | 'handling' | 'preparing' | 'sending' | 'sent'

export const NOT_FAILED: readonly State[] = ['open', 'answering', 'answered', 'streaming']

export type Event = 'send' | 'onSend' | 'stream' | 'error' | 'errorHandler' | 'prepare'

/** The legal moves. An event that isn't listed for a state leaves it as it is. */
export const MOVES: Record<State, Partial<Record<Event, State>>> = {
  open: { send: 'answering', onSend: 'answered', error: 'failed', prepare: 'preparing' },
  answering: { onSend: 'answered', error: 'failed', prepare: 'preparing' },
  answered: { stream: 'streaming', error: 'failed', prepare: 'preparing' },
  streaming: { error: 'failed', prepare: 'preparing' },
  failed: { errorHandler: 'handling', prepare: 'preparing' },
  handling: { send: 'sending', prepare: 'preparing' },
  preparing: { send: 'sending' },
  sending: { onSend: 'sent', error: 'handling', prepare: 'preparing' },
  sent: { send: 'sending', error: 'handling', prepare: 'preparing' }
}

/** How far a request has come towards its handler. It only moves forward. */
export type Progress = 'unchecked' | 'admitted' | 'preHandler' | 'handler'
