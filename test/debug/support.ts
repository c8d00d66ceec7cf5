import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { answerTo, HTML } from '../support/app.js'

/** The attribute `debug` of an app whose one route throws `value`. */
export async function debugOf (t, value, options = {}) {
  return (await answerTo(t, value, { debug: true, ...options })).json().debug
}

export async function pageOf (t, value, options = {}) {
  return (await answerTo(t, value, { debug: true, ...options }, HTML)).body
}

/** What a reader of a page sees. */
export function textOf (page) {
  const characters = { lt: '<', gt: '>', amp: '&', quot: '"', '#39': '\'' }
  return page.replace(/<style[^]+<\/style>|<[^>]+>/g, '').replace(/&(#?\w+);/g, (_, name) => characters[name])
}

/** Runs Node without tap's loaders and coverage. */
export const runNode = (cwd, args, env = {}) => promisify(execFile)(process.execPath, args, { cwd, env })
