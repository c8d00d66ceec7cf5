/** How long a page, a strategy asked on demand, or the reports at shutdown are waited for. */
export const PATIENCE_MS = 5000

/** Settles as `work` does, or rejects once the time is up. */
export async function withDeadline<Result> (
  work: Result | Promise<Result>, milliseconds = PATIENCE_MS
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`No result within ${milliseconds} ms`)), milliseconds)
  })
  try {
    return await Promise.race([work, expiry])
  } finally {
    clearTimeout(timer)
  }
}
