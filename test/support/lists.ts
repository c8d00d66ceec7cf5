// `t.match` and `t.has` pass for a list that is longer than expected. These two don't.

const counted = value => Array.isArray(value) ? { count: value.length, items: value } : value

/** A list of lists has the length of each checked. */
function withCounts (list, wanted) {
  return counted(Array.isArray(list) ? list.map((item, at) => Array.isArray(wanted[at]) ? counted(item) : item) : list)
}

export function matchList (t, found, wanted, message = 'has these items, and no others') {
  t.match(withCounts(found, wanted), withCounts(wanted, wanted), message)
}

export function hasList (t, found, wanted, message = 'has these items, and no others') {
  t.has(withCounts(found, wanted), withCounts(wanted, wanted), message)
}
