export function quantile (values, share) {
  const sorted = values.toSorted((one, other) => one - other)
  const position = (sorted.length - 1) * share
  return (sorted[Math.floor(position)] + sorted[Math.ceil(position)]) / 2
}
