import { FifoMap } from 'toad-cache'

const MAX_ENTRIES = 256
const MAX_KEY_LENGTH = 512

/** Remembers what was chosen for a header's value. Clients invent the values, so the memory is bounded. */
export function memoizeByHeader<Choice extends object> (choose: (header: string) => Choice): (header: string) => Choice {
  const choices = new FifoMap<Choice>(MAX_ENTRIES)
  return header => {
    let choice = choices.get(header)
    if (choice === undefined) {
      choice = choose(header)
      if (header.length <= MAX_KEY_LENGTH) choices.set(header, choice)
    }
    return choice
  }
}
