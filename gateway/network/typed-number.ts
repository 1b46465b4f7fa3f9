// What someone meant by a number that TOML does not take. It only goes into hints: the file is never guessed at.

/** The size of each unit, by quantity. */
const QUANTITIES: readonly (readonly (readonly [RegExp, number])[])[] = [
  [
    [/^[uµμ]s$/, 1e-6],
    [/^(ms|msec|millis(econds?)?)$/, 1e-3],
    [/^(s|secs?|seconds?)$/, 1],
    [/^(m|mins?|minutes?)$/, 60],
    [/^(h|hrs?|hours?)$/, 3600],
    [/^(d|days?)$/, 86_400],
    [/^(w|weeks?)$/, 604_800],
    [/^(y|years?)$/, 31_536_000],
  ],
  [
    [/^hz$/, 1],
    [/^khz$/, 1e3],
    [/^mhz$/, 1e6],
  ],
  [[/^db[mi]?$/, 1]],
  [[/^(b|bytes?|offset)$/, 1]],
  [
    [/^(%|percent)$/, 0.01],
    [/^(jitter|loss)$/, 1],
  ],
];
/** As in C's 0.01f and 900UL. */
const TYPE_SUFFIX = /^(f|u?l{0,2})$/;

function rounded(value: number): number {
  return Number(value.toPrecision(15));
}

/** A value in the unit that a key's name ends with. Undefined if one cannot be turned into the other. */
export function inUnitOf(key: string, value: number, unit: string): number | undefined {
  const keyUnit = key.slice(key.lastIndexOf("_") + 1);
  // Retention in "m" may be months, and a position's "m" is no time at all.
  if (unit === "m" && keyUnit !== "s") return undefined;
  for (const units of QUANTITIES) {
    const [from, to] = [unit, keyUnit].map((name) => units.find(([pattern]) => pattern.test(name))?.[1]);
    if (from && to && keyUnit !== "m") return rounded((value * from) / to);
  }
  return undefined;
}

/** Turns look-alikes of digits, signs and spaces into the plain ones. */
export function plainDigits(text: string): string {
  return text
    .replace(/[⁻⁰¹²³⁴-⁹]+/g, "^$&")
    .replace(/(\d)\s*([¼½¾])/g, "$1+$2")
    .normalize("NFKC")
    .replace(/[−\p{Pd}]/gu, "-")
    .replace(/\p{Cf}/gu, "");
}

/** One number's readings, the likeliest first: 1,800 has two. */
function readings(text: string): number[] {
  const digits = text.replace(/(?<=\d)[ '’_](?=\d{3}(?!\d))/g, "");
  const values: number[] = [];
  if (/^0(x[\da-f]+|b[01]+)$/.test(digits)) values.push(Number(digits));
  if (/^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(digits)) values.push(Number(digits.replaceAll(",", "")));
  if (/^(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/.test(digits)) values.push(Number(digits.replace(",", ".")));
  else if (/^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/.test(digits))
    values.push(Number(digits.replaceAll(".", "").replace(",", ".")));
  return values;
}

const OPERATORS: readonly (readonly [RegExp, (left: number, right: number) => number])[] = [
  [/^(.*[\d.])\s*\+(.+)$/, (left, right) => left + right],
  [/^(.+)\*(?!.*\/)(.+)$/, (left, right) => left * right],
  [/^(.+)\/(.+)$/, (left, right) => left / right],
  [/^()[-](.+)$/, (_, right) => -right],
  [/^()[+](.+)$/, (_, right) => right],
  [/^(.+?)\^(.+)$/, (left, right) => left ** right],
];
const MAX_READINGS = 2;

function evaluate(expression: string): number[] {
  const text = expression.trim();
  const inner = /\(([^()]+)\)/.exec(text);
  if (inner) {
    // A sign that came out of brackets would bind wrongly under a power.
    const values = evaluate(inner[1]).filter((value) => value >= 0 || !text.includes(")^"));
    return values.slice(0, 1).flatMap((value) => evaluate(text.replace(inner[0], ` ${value} `)));
  }
  for (const [pattern, apply] of OPERATORS) {
    const match = pattern.exec(text);
    if (!match) continue;
    const [lefts, rights] = [match[1] ? evaluate(match[1]) : [0], evaluate(match[2])];
    return lefts.flatMap((left) => rights.map((right) => apply(left, right))).slice(0, MAX_READINGS);
  }
  return readings(text);
}

/** What the text may mean for this key, the likeliest first: 0,01, 1/100, 15*60, −3, 1,800 or 15 min. */
export function meantNumbers(key: string, typed: string): number[] {
  const text = plainDigits(typed)
    .toLowerCase()
    .trim()
    .replace(/^sf\s*/, "")
    .replaceAll("**", "^")
    .replace(/[×·⋅]|(?<=[^0]|\d0)x(?=\s*\d)/g, (sign, at: number, all: string) =>
      /\b0x/.test(all.slice(0, at + 1)) ? sign : "*",
    )
    .replace(/[÷⁄]/g, "/");
  const [, amount, unit] = /^-?0x/.test(text) ? ["", text, ""] : (/^(.*?)\s*([\p{L}%]*)$/su.exec(text) ?? []);
  // Nobody writes 1,800 for 1.8, though frequencies are written like 868,100.
  const isThousands = /^-?[1-9]\d*,\d00$/.test(amount ?? "") && !key.endsWith("_mhz");
  return evaluate(amount ?? "")
    .slice(0, isThousands ? 1 : MAX_READINGS)
    .map((value) => (TYPE_SUFFIX.test(unit ?? "") ? rounded(value) : inUnitOf(key, value, unit ?? "")))
    .filter((value): value is number => Number.isFinite(value) && Math.abs(Number(value)) < 2 ** 53);
}
