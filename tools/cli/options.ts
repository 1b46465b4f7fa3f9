import { InvalidArgumentError, Option, type Command } from "commander";

/** A parser for a numeric option that refuses anything outside the range. */
export function numberIn(lowest: number, highest: number): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? NaN : Number(text);
    if (!(value >= lowest && value <= highest))
      throw new InvalidArgumentError(`Give a number from ${lowest} to ${highest}.`);
    return value;
  };
}

export function integerIn(lowest: number, highest: number): (text: string) => number {
  return (text) => {
    const value = numberIn(lowest, highest)(text);
    if (!Number.isInteger(value)) throw new InvalidArgumentError("Give a whole number.");
    return value;
  };
}

const UNITS_S: readonly (readonly [RegExp, number])[] = [
  [/^(s|secs?|seconds?)?$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, 604_800],
];

/** A parser for a length of time, such as 90, 15min, 24h or 1h30min. It gives seconds, as a bare number is. */
export function durationIn(lowestS: number, highestS: number): (text: string) => number {
  return (text) => {
    const parts = text
      .toLowerCase()
      .trim()
      .split(/(?<=[a-z])\s*(?=[\d.])/);
    const partsS = parts.map((part) => {
      const [, number, unit = ""] = /^(\d+\.?\d*|\.\d+)\s*([a-z]*)$/.exec(part) ?? [];
      // The 30 of 1h30 could be minutes or seconds.
      if (unit === "" && parts.length > 1) return NaN;
      return Number(number) * (UNITS_S.find(([names]) => names.test(unit))?.[1] ?? NaN);
    });
    const timeS =
      text.trim() !== "" && Number.isFinite(Number(text)) ? Number(text) : partsS.reduce((a, b) => a + b);
    if (Number.isNaN(timeS))
      throw new InvalidArgumentError("Give a time such as 90 (seconds), 15min, 24h or 7d.");
    if (timeS < lowestS || timeS > highestS)
      throw new InvalidArgumentError(`Give a time from ${lowestS} to ${highestS} seconds.`);
    return timeS;
  };
}

/** An option with fixed choices, which may be typed in any letter case. */
export function choiceOption(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description).choices(choices).argParser((text) => {
    const choice = choices.find((candidate) => candidate.toLowerCase() === text.toLowerCase());
    if (choice === undefined) throw new InvalidArgumentError(`Choose one of ${choices.join(", ")}.`);
    return choice;
  });
}

/** The flags that were typed, less those that do not affect the results, as a command that gives them again. */
export function commandLine(command: Command, except: readonly string[]): string {
  const quote = (text: string): string =>
    /^[\w.,:/+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
  const flags = command.options.flatMap((option) => {
    const key = option.attributeName();
    if (except.includes(key) || command.getOptionValueSource(key) !== "cli") return [];
    return command.getOptionValue(key) !== true
      ? `${option.long} ${quote(String(command.getOptionValue(key)))}`
      : `${option.long}`;
  });
  return ["xorelay", command.name(), ...flags].join(" ");
}

export function examples(...commandLines: string[]): string {
  return `\n${commandLines.length > 1 ? "Examples" : "Example"}:\n${commandLines.map((line) => `  ${line}`).join("\n")}`;
}
