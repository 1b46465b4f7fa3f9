export function percent(share: number, digits = 2): string {
  return `${(100 * share).toFixed(digits)}%`;
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}
