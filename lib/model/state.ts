/**
 * Where a request's response stands. docs/contributing.md has the diagram.
 *
 * - `open`: nothing has answered or failed.
 * - `sending`: the app has sent a response, which hasn't reached our `onSend` hook.
 * - `sent`: that response has passed the hook, and has won.
 * - `streaming`: that response is a stream, which may be waiting for the handler to fill it.
 * - `late`: an error has come after a response had won. The error is only recorded.
 * - `failed`: an error is on its way to the error handlers.
 * - `handling`: an error handler of the app's is at work.
 * - `preparing`: the pipeline is making the response.
 * - `answering`: the response to the failure hasn't reached our `onSend` hook.
 * - `answered`: the response to the failure has passed that hook.
 */
export type State =
  | 'open' | 'sending' | 'sent' | 'streaming'
  | 'late' | 'failed' | 'handling' | 'preparing' | 'answering' | 'answered'

/** How far a request has come towards its handler. */
export type Progress = 'unchecked' | 'admitted' | 'preHandler' | 'handler'
