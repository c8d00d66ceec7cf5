// `t.match` and `t.has` pass for a list that is longer than expected. These two don't.

export function matchList (t, found, wanted, message = 'has these items, and no others') {
  t.match({ count: found.length, items: found }, { count: wanted.length, items: wanted }, message)
}

export function hasList (t, found, wanted, message = 'has these items, and no others') {
  t.has({ count: found.length, items: found }, { count: wanted.length, items: wanted }, message)
}
