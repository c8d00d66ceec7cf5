// A failure as text, for an app that has no logger.
import type { Diagnosis, Frame, ShownError } from './diagnosis.js'

export function printDiagnosis (heading: string, { why, error, causes }: Diagnosis): void {
  const lines = [why, ...linesOf(error, ''), ...causes.flatMap(cause => linesOf(cause, 'Caused by '))]
  printText(heading, lines.join('\n'))
}

export function printText (heading: string, text: string): void {
  // Only the heading starts at the margin, so that a message can't pass for another failure.
  const lines = [heading, ...text.split(/\r?\n/).map(line => line && `  ${line}`)]
  // A caller's text must not be able to send commands to the terminal.
  const harmless = lines.map(line => line.replace(/(?!\t)\p{Cc}/gu, '\uFFFD'))
  // Unlike the stream itself, the console survives a closed pipe.
  console.error('%s', `\n${harmless.join('\n')}\n`)
}

function linesOf ({ exception, message, frames }: ShownError, label: string): string[] {
  const [first] = frames
  return [
    '',
    `${label}${exception}: ${message}`,
    ...first ? sourceOf(first) : [],
    ...frames.map(({ file, line, column, function: name }) => {
      return name === undefined ? `  at ${file}:${line}:${column}` : `  at ${name} (${file}:${line}:${column})`
    })
  ]
}

function sourceOf ({ line, excerpt }: Frame): string[] {
  if (excerpt === undefined) return []
  const { marked, offset } = excerpt
  const indent = (width: number) => marked.slice(0, width).replace(/[^\t]/g, ' ')
  const pointer = offset === undefined ? [] : [`  ${' '.repeat(String(line).length)} | ${indent(offset)}^`]
  return [`  ${line} | ${marked}`, ...pointer]
}
