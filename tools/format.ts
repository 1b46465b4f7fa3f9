export function percent(share: number, digits = 2): string {
  return `${(100 * share).toFixed(digits)}%`;
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

/** A length of time, to the nearest handy unit. */
export function span(timeS: number): string {
  if (timeS < 120) return `${Math.round(timeS)} s`;
  return timeS < 7200 ? `${Math.round(timeS / 60)} min` : `${Number((timeS / 3600).toFixed(1))} h`;
}
