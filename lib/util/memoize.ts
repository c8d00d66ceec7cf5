import { FifoMap } from 'toad-cache'

const MAX_ENTRIES = 256
const MAX_HEADER_LENGTH = 1024

/** Remembers what was chosen for a header's value. Clients invent the values, so both work and memory are bounded. */
export function memoizeByHeader<Choice extends object> (choose: (header: string) => Choice): typeof choose {
  const choices = new FifoMap<Choice>(MAX_ENTRIES)
  return whole => {
    const header = whole.slice(0, MAX_HEADER_LENGTH)
    let choice = choices.get(header)
    if (choice === undefined) {
      choice = choose(header)
      choices.set(header, choice)
    }
    return choice
  }
}
