/**
 * Whether this release can let a request past a hook. The published 5.12.2, the first that can't, calls itself 5.12.1.
 */
export function hasKnownBypass (version: string): boolean {
  return /^5\.(\d\.|1[01]\.|12\.0\b)/.test(version)
}
