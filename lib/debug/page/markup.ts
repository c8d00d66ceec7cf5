import escapeHtml from 'escape-html'

/** HTML that is safe to write as it is. */
export class Markup {
  readonly text: string

  constructor (text: string) {
    this.text = text
  }
}

/** `undefined` and `false` stand for nothing, so that a part can be conditional. */
export type Content = Markup | string | number | undefined | false | readonly Content[]

/** A template in which every value is text, unless it was made by this function. */
export function markup (parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(parts.map((part, at) => part + toHtml(values[at])).join(''))
}

function toHtml (content: Content): string {
  if (content === undefined || content === false) return ''
  if (content instanceof Markup) return content.text
  return typeof content === 'object' ? content.map(toHtml).join('') : escapeHtml(String(content))
}
