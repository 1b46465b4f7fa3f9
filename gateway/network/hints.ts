import type { z } from "zod";
import { NETWORK_FILE, TABLES, toIdRanges } from "./schema.js";
import { meantNumbers, plainDigits } from "./typed-number.js";

/** What to do about a value, and the values in TOML that may have been meant, the likeliest first. */
export interface Hint {
  readonly advice: string;
  readonly values: readonly string[];
}

const TYPES = new Map<string, z.ZodType>(
  [NETWORK_FILE.shape, ...Object.values(TABLES)].flatMap((shape) => Object.entries<z.ZodType>(shape)),
);
/** Their values are never shown, since people put passwords there. */
const SECRET_KEYS: readonly string[] = ["url", "username", "password_file"];

const QUOTES = "put text, ranges and addresses in double quotes";
export const BACKSLASHES = "put a path with backslashes in single quotes";
/** What other languages allow at the end of a line. */
const TRAILER = /\s*[;,]?\s*(#.*|\/\*.*|(?<!:)\/\/.*|\s--\s.*|;(?!\s*\d)\s.*|\s;.*)?$/;
const QUOTED = /^(["'“”„«‘’`]+)(.*?)["'“”»‘’`]+(?=\s*([;,]?\s*($|#|\/[/*])|;))/;

/** The first that matches the value names the fault. */
const NUMBER_ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^[−\p{Pd}](?<!-)/u, "use the keyboard's minus sign"],
  [/\d.*[*/^×÷].*\d/, "write the result, since TOML does no arithmetic"],
  [/\d\s*[a-zµ%]+$/i, "write the number alone, in the key's unit"],
  [/^-?[1-9]\d{0,2}([,' ]\d{3})+/, "write the number with no comma or space"],
  [/\d,\d/, "write decimals with a point"],
];

function takes(key: string, value: unknown): boolean {
  return TYPES.get(key)?.safeParse(value).success ?? false;
}

/** Whether the key takes numbers and nothing else. */
export function isNumeric(key: string): boolean {
  return [0, 1, 6, 125, 900].some((value) => takes(key, value) && !takes(key, String(value)));
}

function numberHint(key: string, text: string): Hint {
  const values = meantNumbers(key, text).map(String);
  if (values.length === 0)
    return { advice: "write one plain number in the key's unit, such as 900 or 0.01", values };
  const advice = NUMBER_ADVICE.find(([pattern]) => pattern.test(text))?.[1];
  return { advice: advice ?? "write a plain number", values };
}

function positionHint(text: string): Hint {
  const inside = plainDigits(text).replace(/^[[({]|[\])}]$|m\b/g, "");
  const parts = inside.trim().split([/;/, /,\s/, /,/].find((mark) => mark.test(inside)) ?? /\s+/);
  const numbers = parts.map((part) => meantNumbers("position_m", part));
  const isClear = numbers.length === 2 && numbers.every(({ length }) => length === 1);
  return {
    advice: "write [east, north] as two plain numbers",
    values: isClear ? [`[${numbers.join(", ")}]`] : [],
  };
}

function textHint(key: string, text: string, typed: string): Hint {
  const ranges = plainDigits(text)
    .replace(/[[\]"]/g, "")
    .replace(/\s*(\.{2,3}|\bto\b)\s*/g, "-")
    .replace(/(?<=\d)[\s;]+(?=\d)/g, ", ");
  const isRanges = takes(key, "1-2") && !takes(key, "a") && toIdRanges(ranges) !== undefined;
  if (text.includes("\\") && !text.includes("'")) return { advice: BACKSLASHES, values: [`'${text}'`] };
  const advice = /[“”„«»‘’`]/.test(typed[0]) ? 'use straight quotes (")' : QUOTES;
  return { advice, values: [JSON.stringify(isRanges ? ranges : text)] };
}

function valueHint(key: string, text: string, typed: string): Hint {
  const isOn = /^(true|yes|y|on)$/i.test(text);
  const isOff = /^(false|no|n|off)$/i.test(text);
  if (takes(key, true) || (takes(key, false) && isOff))
    return { advice: "write true or false, in lower case", values: isOn || isOff ? [String(isOn)] : [] };
  if (isNumeric(key)) return numberHint(key, text);
  return key === "position_m" ? positionHint(text) : textHint(key, text, typed);
}

/** For what follows a key and its equals sign. Undefined if the key takes no plain value, or is not ours. */
export function hintFor(key: string, typed: string): Hint | undefined {
  const isTableHeading = Object.hasOwn(TABLES, key) && /^[[{]/.test(typed) && !/^\[\s*\d/.test(typed);
  if (!TYPES.has(key) || isTableHeading) return undefined;
  const quoted = QUOTED.exec(typed);
  const bracketed = /^[[(].*?[\])]/.exec(typed)?.[0];
  const bare = (!isNumeric(key) && bracketed) || typed.replace(TRAILER, "");
  const text = quoted?.[2] ?? bare.replace(/^["'“„]|["”]$/g, "");
  if (text === "") return { advice: "give it a value, or remove the line", values: [] };
  const { advice, values } = valueHint(key, text, typed);
  const written = quoted?.[0] ?? bare;
  const isValueRight = values[0] === written || (isNumeric(key) && /^(0x[\da-f]+|\d+\.\d+)$/.test(written));
  const hasTrailer = !/^\s*(#.*)?$/.test(typed.slice(written.length));
  return {
    advice: !isValueRight
      ? advice
      : hasTrailer
        ? "end the line after the value, and start any comment with #"
        : "write it as key = value",
    values: SECRET_KEYS.includes(key) ? [] : values,
  };
}
