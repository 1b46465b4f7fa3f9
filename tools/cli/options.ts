import { InvalidArgumentError, Option } from "commander";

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

/** An option with fixed choices, which may be typed in any letter case. */
export function choiceOption(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description).choices(choices).argParser((text) => {
    const choice = choices.find((candidate) => candidate.toLowerCase() === text.toLowerCase());
    if (choice === undefined) throw new InvalidArgumentError(`Choose one of ${choices.join(", ")}.`);
    return choice;
  });
}

export function examples(...commandLines: string[]): string {
  return `\n${commandLines.length > 1 ? "Examples" : "Example"}:\n${commandLines.map((line) => `  ${line}`).join("\n")}`;
}
