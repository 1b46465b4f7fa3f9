/** The probability of each count from 0 to `trials`. Logarithms keep thousands of trials from underflowing. */
export function binomial(trials: number, chance: number): number[] {
  if (chance >= 1) return Array.from({ length: trials + 1 }, (_, count) => Number(count === trials));
  const logOdds = Math.log(chance / (1 - chance));
  const logs = [trials * Math.log1p(-chance)];
  for (let count = 1; count <= trials; count++)
    logs.push(logs[count - 1] + Math.log((trials - count + 1) / count) + logOdds);
  return logs.map(Math.exp);
}

/** The mean of a function of a count, given the probability of each count. */
export function expectation(probabilities: readonly number[], valueOf: (count: number) => number): number {
  return probabilities.reduce((total, probability, count) => total + probability * valueOf(count), 0);
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
