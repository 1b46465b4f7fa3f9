import type { z } from "zod";
import { BACKSLASHES, hintFor, isNumeric } from "./hints.js";
import { isolate } from "./isolate.js";
import { NETWORK_FILE, TABLES } from "./schema.js";
import { inUnitOf } from "./typed-number.js";

export type KeyPath = readonly PropertyKey[];
type Table = Record<PropertyKey, unknown>;

/** Something wrong at one key. The problem completes a sentence that starts with the key. */
export class Mistake extends Error {
  readonly path: KeyPath;

  constructor(path: KeyPath, problem: string) {
    super(problem);
    this.path = path;
  }
}

const MAX_QUOTED_LENGTH = 60;
/** Values that may hold a password. */
const UNQUOTED_KEYS: readonly PropertyKey[] = ["url", "mqtt"];

export function isTable(value: unknown): value is Table {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

/** The user's text, made safe and short enough for a one-line message. */
export function quote(value: unknown): string {
  const text = typeof value === "number" ? String(value) : JSON.stringify(value);
  // An invisible character may be the very mistake, so it is spelt out.
  const shown = text.replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
    (mark) => `\\u${mark.codePointAt(0)?.toString(16).padStart(4, "0")}`,
  );
  return isolate(shown.length > MAX_QUOTED_LENGTH ? `${shown.slice(0, MAX_QUOTED_LENGTH)}…` : shown);
}

/** The same document with every key in lower case. */
export function lowerKeys(value: unknown, path: KeyPath = []): unknown {
  if (path.length > 2) return value;
  if (Array.isArray(value)) return value.map((item, index) => lowerKeys(item, [...path, index]));
  if (!isTable(value)) return value;
  const entries = new Map<string, unknown>();
  for (const [written, item] of Object.entries(value)) {
    const key = written.toLowerCase();
    if (entries.has(key)) throw new Mistake([...path, key], `is given again as ${quote(written)}: keep one`);
    entries.set(key, lowerKeys(item, [...path, key]));
  }
  return Object.fromEntries(entries);
}

/** Follows a path through the document, and gives the keys in the user's own letter case. */
function follow(document: unknown, path: KeyPath): { written: KeyPath; value: unknown } {
  let value = document;
  const written = path.map((step) => {
    const key = (isTable(value) && Object.keys(value).find((own) => own.toLowerCase() === step)) || step;
    value = (value as Table | undefined)?.[key];
    return key;
  });
  return { written, value };
}

/** Such as `interval_s`, `listen in [service]` or `name in [[sensors]] entry 2`. */
export function describeKey(document: unknown, path: KeyPath): string {
  const [first, second, third] = follow(document, path).written.map((key) =>
    typeof key === "string" && !/^[\w-]{1,40}$/.test(key) ? quote(key) : key,
  );
  if (typeof second === "string") return `${second} in [${String(first)}]`;
  if (typeof third === "string") return `${third} in [[${String(first)}]] entry ${Number(second) + 1}`;
  return String(first);
}

/** The issue to tell first. A misspelt key also makes the right one missing, so unknown keys lead. */
export function mistakeFor(document: unknown, issues: readonly z.core.$ZodIssue[]): Mistake {
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  if (issue.code === "unrecognized_keys") {
    const path = [...issue.path, issue.keys[0]];
    return new Mistake(path, adviceOnUnknown(issue.keys[0], follow(document, path).value, issue.path[0]));
  }
  const { value } = follow(document, issue.path);
  if (value === undefined) return new Mistake(issue.path, `is missing: it ${issue.message}`);
  const key = String(issue.path.at(-1));
  if (value instanceof Date && isNumeric(key))
    return new Mistake(issue.path, "must be one plain number in the key's unit, not a time or a date");
  if (typeof value === "object" || UNQUOTED_KEYS.includes(key)) return new Mistake(issue.path, issue.message);
  const advice = typeof value === "string" ? adviceOnText(key, value) : "";
  return new Mistake(issue.path, `${issue.message}, not ${quote(value)}${advice}`);
}

/** Where taking the quotes away, or keeping them, is not enough. */
function adviceOnText(key: string, text: string): string {
  if (/_f(ile|older)$/.test(key)) return /\p{Cc}/u.test(text) ? `: ${BACKSLASHES}` : "";
  const values = isNumeric(key) && text.length <= MAX_QUOTED_LENGTH ? hintFor(key, text)?.values : [];
  return values?.length ? `: write ${values.map((value) => `${key} = ${value}`).join(" or ")}` : "";
}

function adviceOnUnknown(key: string, value: unknown, table: PropertyKey | undefined): string {
  const ownKeys = Object.keys(table ? TABLES[table as keyof typeof TABLES] : NETWORK_FILE.shape);
  const [, stem, unit] = /^(.{1,40})_([a-z]+)$/.exec(key) ?? [];
  const inOtherUnit = ownKeys.find((own) => own.replace(/_[a-z]+$/, "") === stem && inUnitOf(own, 1, unit));
  if (inOtherUnit && typeof value === "number")
    return `is not a known key: did you mean ${inOtherUnit}? Its unit differs: ${inOtherUnit} = ${inUnitOf(inOtherUnit, value, unit)}`;
  if (Object.hasOwn(NETWORK_FILE.shape, key))
    return "belongs at the top of the file: move it above the first heading in brackets";
  const [nearest] = ownKeys
    .map((own) => ({ own, cost: editDistance(key.slice(0, 40), own) / (isPartOf(key, own) ? 10 : 1) }))
    .sort((a, b) => a.cost - b.cost);
  const home = Object.entries(TABLES).find(([, keys]) => Object.hasOwn(keys, key))?.[0];
  if (home && !table) return `belongs under the ${home} heading: move it there`;
  if (nearest.cost <= Math.max(2, key.length / 3)) return `is not a known key: did you mean ${nearest.own}?`;
  if (home) return `belongs under the ${home} heading: move it there`;
  return `is not a known key: remove it, or use one of ${ownKeys.join(", ")}`;
}

/** Catches a key that lacks its unit or has a word too many. */
function isPartOf(key: string, own: string): boolean {
  return key.length >= 3 && (own.includes(key) || key.startsWith(own));
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + Number(a[i] !== b[j])));
    row = next;
  }
  return row[b.length];
}
