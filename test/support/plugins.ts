import errorDispatch from '../../index.js'
import { auth, bare } from './app.js'

export const ORDERS = ['before', 'after']

/** A guarded app with another plugin, registered before or after ours. */
export async function beside (t, order, plugin, options = {}, ours = { auth }) {
  const app = bare(t)
  if (order === 'before') await app.register(plugin, options)
  await app.register(errorDispatch, ours)
  if (order === 'after') await app.register(plugin, options)
  return app
}
