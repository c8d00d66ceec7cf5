import type { ErrorDispatchOptions } from '../../types/with-jwt.js'

/** A child's options over its parent's. `mappings` stay the child's own: the scope chains the lists. */
export function mergeOptions (parent: ErrorDispatchOptions, child: ErrorDispatchOptions): ErrorDispatchOptions {
  const languages = Object.keys({ ...parent.messages, ...child.messages })
  return {
    ...overlay(parent, child),
    auth: parent.auth ?? child.auth ? overlay(parent.auth, child.auth) : undefined,
    include: overlay(parent.include, child.include),
    pages: overlay(parent.pages, child.pages),
    validation: overlay(parent.validation, child.validation),
    messages: Object.fromEntries(languages.map(tag => [tag, overlay(parent.messages?.[tag], child.messages?.[tag])])),
    mappings: child.mappings
  }
}

/** A member that is `undefined` inherits, so that an unset variable can't switch a parent's guard off. */
function overlay<Options extends object> (parent: Options | undefined, child: Options | undefined): Options {
  const given = Object.entries(child ?? {}).filter(([, value]) => value !== undefined)
  return { ...parent, ...Object.fromEntries(given) } as Options
}
