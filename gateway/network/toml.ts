import { parse, TomlError } from "smol-toml";
import { InputError } from "./errors.js";

const MAX_DEPTH = 16;

/** What people commonly type that TOML forbids. The first that matches the faulty line is the advice. */
const FIXES: readonly (readonly [RegExp, string])[] = [
  [/^\s*\{/, "this looks like JSON, and a network file is TOML"],
  [/^\s*```/, "remove the line, which came from a Markdown page"],
  [/[“”„‘’]/, 'use straight quotes (")'],
  [/[\u00a0\u2000-\u200b\u202f\u3000\ufeff]/, "retype the line, which holds an unusual space"],
  [/=\s*"[^"]*\\/, "put a path with backslashes in single quotes"],
  [
    /=\s*(?!true|false)(?:[Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee]|yes|no)\s*(#|$)/,
    "write true or false, in lower case",
  ],
  [/^[^"]*_\w+\s*=\s*-?\d+,\d+\s*(#|$)/, "write decimals with a point"],
  [/=\s*-?[\d.]+\s*[a-zA-Z%]+\s*(#|$)/, "write the number alone: its unit is in the key"],
  [/=\s*-?(\.\d+|0\d+)\s*(#|$)/, "write numbers like 0.5 and 7"],
  [/=\s*(?!true|false|-?\d+(\.\d+)?\s*(#|$))[^\s"'[{#]/, "put text, ranges and addresses in double quotes"],
  [/^\s*[\w-]+\s*(:|\s[^\s=])/, "write it as key = value"],
];

/** A syntax error names the line and its key but never quotes it, since the wrong file may hold secrets. */
export function parseToml(path: string, text: string): Record<string, unknown> {
  try {
    return parse(text, { maxDepth: MAX_DEPTH });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const line = (text.split("\n")[error.line - 1] ?? "").slice(0, 200);
    const key = /^\s*([\w-]{1,30})\s*[=:]/.exec(line)?.[1];
    const cause = error.message.split("\n")[0].replace("Invalid TOML document: ", "");
    const fix = cause.includes("redefine")
      ? "this is already given above: keep one"
      : (FIXES.find(([pattern]) => pattern.test(line))?.[1] ?? cause);
    throw new InputError(`${path}: line ${error.line}${key ? ` (${key})` : ""} is not valid TOML: ${fix}`);
  }
}
