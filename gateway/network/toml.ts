import { parse, TomlError } from "smol-toml";
import { InputError } from "./errors.js";
import { hintFor } from "./hints.js";
import { isolate } from "./isolate.js";

type Document = Record<string, unknown>;

const MAX_DEPTH = 16;
const MAX_HINTED_LENGTH = 200;
/** A key, whatever stands for its equals sign, and the rest. */
const ASSIGNMENT = /^\s*((?:\w{1,30}\.)?([\w-]{1,30}))(?:\s*(?::=|=>|==?|:|＝)|\s)\s*(.*?)\s*$/;

const UNUSUAL_SPACE = /[\p{Cf}\p{Zs}](?<! )/u;
const RETYPE = "retype the line, which holds an unusual space or an invisible mark";

/** For a line whose key is not known. The first that matches is the advice. */
const FIXES: readonly (readonly [RegExp, string])[] = [
  [/^\s*\{\s*("|$)/, "this looks like JSON, and a network file is TOML"],
  [/^\s*```/, "remove the line, which came from a Markdown page"],
  [/^\s*(\/[/*]|;|--)/, "start a comment with #"],
  [/[“”„‘’]/, 'use straight quotes (")'],
  [UNUSUAL_SPACE, RETYPE],
  [/^\s*\[[^=]*$/, "write a heading like [service] or [[sensors]], and start any comment with #"],
  [/^\s*[\w-]+\s*(:|\s[^\s=])/, "write it as key = value"],
  [
    /=/,
    "check the key's name, write a number plainly, such as 900 or 0.01, and put only text and ranges in quotes",
  ],
];

/**
 * A syntax error names the line and its key. It shows a value only for a key of ours that holds no secret, since
 * the wrong file may hold some. Where a value may mean two things, `check` rules one out by throwing.
 */
export function parseToml(path: string, text: string, check: (document: Document) => unknown): Document {
  try {
    return parse(text, { maxDepth: MAX_DEPTH });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const lines = text.split("\n");
    const line = (lines[error.line - 1] ?? "").slice(0, MAX_HINTED_LENGTH);
    const key = /^\s*([\w-]{1,30})\s*[=:]/.exec(line)?.[1];
    const cause = error.message.split("\n")[0].replace("Invalid TOML document: ", "");
    const works = (mended: string): boolean => {
      try {
        const tried = lines.map((own, index) => (index === error.line - 1 ? mended : own));
        check(parse(tried.join("\n"), { maxDepth: MAX_DEPTH }));
        return true;
      } catch {
        return false;
      }
    };
    const fix = cause.includes("redefine")
      ? "this is already given above: keep one"
      : (mend(line, works) ?? FIXES.find(([pattern]) => pattern.test(line))?.[1] ?? cause);
    throw new InputError(`${path}: line ${error.line}${key ? ` (${key})` : ""} is not valid TOML: ${fix}`);
  }
}

/** Advice that ends with the line as it should be. */
function mend(line: string, works: (mended: string) => boolean): string | undefined {
  // Joiners belong to words in some scripts. No other invisible character is meant.
  const visible = line.replaceAll("\t", " ").replace(/[\p{Cc}\p{Cf}](?<![\u200c-\u200d])/gu, "");
  const match = line.length < MAX_HINTED_LENGTH && ASSIGNMENT.exec(visible);
  const hint = match && hintFor(match[2].toLowerCase(), match[3]);
  if (!match || !hint) return undefined;
  const lines = hint.values.map((value) => `${match[1]} = ${value}`);
  const working = lines.length > 1 ? lines.filter(works) : [];
  const shown = (working.length > 0 ? working : lines).map(isolate).join(" or ");
  const advice = UNUSUAL_SPACE.test(line) && works(visible.replace(/\p{Zs}/gu, " ")) ? RETYPE : hint.advice;
  return shown ? `${advice}: ${shown}` : advice;
}
