import { InvalidArgumentError, type Option } from "commander";

/** No list, and no grid made of lists, may be longer. */
export const MAX_COMBINATIONS = 10_000;

const NUMBER = String.raw`[+-]?\d+(?:\.\d+)?`;
const RANGE = new RegExp(String.raw`^(${NUMBER})\s*(?:-|–|\.\.)\s*(${NUMBER})(?::(${NUMBER}))?$`);

function expand(item: string): string[] {
  const range = RANGE.exec(item);
  if (!range) {
    if (item.includes(":"))
      throw new InvalidArgumentError("Write a range as 5-40, or as 5-40:5 in steps of 5.");
    return [item];
  }
  const [first, last, step] = [Number(range[1]), Number(range[2]), Number(range[3] ?? 1)];
  if (first > last || step <= 0)
    throw new InvalidArgumentError("A range and its step must rise, as in 5-40:5.");
  // Tenths do not add up exactly.
  const length = Math.floor((last - first) / step + 1e-9) + 1;
  if (length > MAX_COMBINATIONS)
    throw new InvalidArgumentError(`The range has ${length} values, and the limit is ${MAX_COMBINATIONS}.`);
  return Array.from({ length }, (_, index) => String(Number((first + index * step).toFixed(9))));
}

/** Makes an option take a list, such as `2,9,17` or `1-4,10-40:10`, of what it took one of. Its value is an array. */
export function asList(option: Option): Option {
  const parse = option.parseArg as (text: string, previous: unknown) => unknown;
  return option.argParser((text) => {
    const values = new Set<unknown>();
    for (const item of text.split(",")) {
      for (const one of expand(item.trim())) values.add(parse(one, undefined));
      if (values.size > MAX_COMBINATIONS)
        throw new InvalidArgumentError(`The list is over the limit of ${MAX_COMBINATIONS} values.`);
    }
    return [...values];
  });
}

/** Every way to pick one value for each key. The last key changes fastest. */
export function combinations<Value>(
  lists: Readonly<Record<string, readonly Value[]>>,
): Record<string, Value>[] {
  return Object.entries(lists).reduce<Record<string, Value>[]>(
    (picks, [key, values]) => picks.flatMap((pick) => values.map((value) => ({ ...pick, [key]: value }))),
    [{}],
  );
}
