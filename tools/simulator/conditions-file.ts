import { existsSync } from "node:fs";
import { CsvError, parse } from "csv-parse/sync";
import { InputError } from "../../gateway/network/errors.js";
import { readTextFile } from "../../gateway/network/text-file.js";
import { LINKS, NAMED_CONDITIONS, type Conditions, type LinkChange } from "./conditions.js";

const MAX_MIB = 64;
const MAX_ROWS = 2_000_000;
const MAX_MARGIN_DB = 1000;
const MAX_ID = 4095;
const COLUMNS = ["time_s", "link", "ids", "margin_db"];
const DELIMITERS = [",", ";", "\t", "|"];
/** A title or notes may stand above the header. */
const MAX_TITLE_LINES = 50;
/** What a spreadsheet makes of a range such as 1-10: 10-Jan, Jan-10, 1/10/2026, 01.10.2026 or its day's number. */
const DATE = /^(\d+[-/. ]+\p{L}{3,}|\p{L}{3,}[-/. ]+\d|\d+\/\d|\d+[-.]\d+[-.]\d|4\d{4}$)/u;
const UNIT = /^[\s([]*(s|secs?|seconds|db|-)?[\s)\]]*$/i;

interface Layout {
  readonly line: number;
  readonly delimiter: string;
  /** Where each of `COLUMNS` stands. */
  readonly indexes: readonly number[];
  readonly width: number;
}

/** `Time (s)` and `time_s` are one name. */
function bare(name: string): string {
  return name.toLowerCase().replace(/[^a-z]/g, "");
}

function cellsOf(text: string, delimiter: string): string[][] {
  return parse(text, { delimiter, relax_column_count: true, relax_quotes: true, record_delimiter: "\n" });
}

/** A long record has no quotes, and splitting it is several times quicker than the parser. */
function* rowsOf(lines: readonly string[], delimiter: string): Iterable<string[]> {
  if (lines.some((line) => line.includes('"'))) yield* cellsOf(lines.join("\n"), delimiter);
  else for (const line of lines) yield line.split(delimiter);
}

function findHeader(path: string, text: string): Layout {
  let closest = { missing: COLUMNS, line: 1 };
  for (const [index, row] of text.split("\n", MAX_TITLE_LINES).entries()) {
    if (row.split('"').length % 2 === 0) continue;
    for (const delimiter of DELIMITERS) {
      const names = (cellsOf(row, delimiter)[0] ?? []).map(bare);
      const missing = COLUMNS.filter((column) => !names.includes(bare(column)));
      const line = index + 1;
      if (missing.length < closest.missing.length) closest = { missing, line };
      if (missing.length > 0) continue;
      const indexes = COLUMNS.map((column) => names.indexOf(bare(column)));
      const twice = COLUMNS.find((column, i) => names.lastIndexOf(bare(column)) !== indexes[i]);
      if (twice) throw new InputError(`${path}: line ${line}: there are two columns named ${twice}`);
      return { line, delimiter, indexes, width: names.length };
    }
  }
  const lack =
    closest.missing === COLUMNS
      ? "there is no header"
      : `line ${closest.line} lacks ${closest.missing.join(" and ")}`;
  throw new InputError(`${path}: ${lack}: the columns are ${COLUMNS.join(",")}`);
}

/** Without the dashes of word processors, and the marks that make a spreadsheet keep a cell as text. */
function plain(cell = ""): string {
  if (/^[\w.-]*$/.test(cell)) return cell;
  const text = cell
    .normalize("NFKC")
    .trim()
    .replace(/[‐-―−]/g, "-");
  return text.replace(/^=?"(.*)"$|^'(.*?)'?$/, "$1$2").trim();
}

function quoted(cell: string): string {
  return JSON.stringify(cell.length > 40 ? `${cell.slice(0, 40)}...` : cell);
}

/** Accounting formats write -30 as (30) or 30-. */
function withLeadingMinus(cell: string): string {
  return cell.replace(/^\((\d[^()]*)\)$|^(\d.*)-$/, "-$1$2");
}

/** A row that is blank, repeats the header or gives the columns' units. */
function holdsNoData(row: readonly string[], { indexes }: Layout): boolean {
  return bare(row[indexes[1]] ?? "") === "link" || indexes.every((index) => UNIT.test(row[index] ?? ""));
}

function toNumber(column: string, cell: string, delimiter: string): number {
  if (/^-?\d{1,15}(\.\d\d?)?$/.test(cell)) return Number(cell);
  // Semicolons part the cells where the comma is the decimal mark, and there points may group thousands.
  if ((delimiter === ";" ? /^[1-9]\d{0,2}\.\d{3}$/ : /^[1-9]\d{0,2},\d{3}$/).test(cell))
    throw new InputError(
      `${column} ${cell} may be thousands or a decimal: save it with no thousands separator, or with other than three decimals`,
    );
  const grouped = /^([1-9]\d{0,2}([,.\s'’])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?$/.exec(cell);
  const isDecimal = /^\d+[.,]\d+$/.test(cell);
  const text = (grouped && !isDecimal ? grouped[1].replace(/\D/g, "") + (grouped[3] ?? "") : cell).replace(
    ",",
    ".",
  );
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text)))
    return Number(text);
  throw new InputError(
    cell === "" ? `${column} is blank` : `${column} must be a number, not ${quoted(cell)}`,
  );
}

function toIds(cell: string): LinkChange["ids"] {
  if (cell === "" || cell.toLowerCase() === "all") return undefined;
  if (DATE.test(cell))
    throw new InputError(
      `ids ${quoted(cell)} looks like a range that a spreadsheet took for a date: format the column as text, or write 1..10`,
    );
  const range = /^(\d+)(?:\.0+|\s*(?:-|\.\.)\s*(\d+))?$/.exec(cell);
  const [first, last] = [Number(range?.[1]), Number(range?.[2] ?? range?.[1])];
  if (!(first <= last && last <= MAX_ID))
    throw new InputError(
      `ids must be blank, an id up to ${MAX_ID} or a rising range such as 1-10, not ${quoted(cell)}`,
    );
  return [first, last];
}

function toChange(row: readonly string[], { indexes, width, delimiter }: Layout): LinkChange {
  if (row.slice(width).some((cell) => cell.trim() !== ""))
    throw new InputError(
      `it has more cells than the header: a cell with ${quoted(delimiter)} in it needs quotes`,
    );
  const [time, name, ids, margin] = indexes.map((index) => plain(row[index]));
  const timeS = toNumber("time_s", time.replace(/\s*s$/i, ""), delimiter);
  if (timeS < 0) throw new InputError(`time_s counts from the start of the run, so it cannot be ${time}`);
  const link = LINKS.find((link) => link === name.toLowerCase());
  if (!link) throw new InputError(`link must be one of ${LINKS.join(", ")}, not ${quoted(name)}`);
  const change = {
    timeS,
    link,
    ids: toIds(ids),
    marginDb: toNumber("margin_db", withLeadingMinus(margin.replace(/\s*db$/i, "")), delimiter),
  };
  if (Math.abs(change.marginDb) > MAX_MARGIN_DB)
    throw new InputError(`margin_db must be from -${MAX_MARGIN_DB} to ${MAX_MARGIN_DB}, not ${margin}`);
  return change;
}

function parseConditions(path: string, text: string): Conditions {
  const layout = findHeader(path, text);
  const lines = text.split("\n", MAX_ROWS + layout.line + 2).slice(layout.line);
  if (lines.length > MAX_ROWS + 1) throw new InputError(`${path} is over the limit of ${MAX_ROWS} rows`);
  const changes: LinkChange[] = [];
  let line = layout.line + 1;
  try {
    // A comment may hold a lone quote. A spreadsheet's #N/A is no comment.
    const body = lines.map((row) => (/^#(\s|$)/.test(row) ? "" : row));
    for (const row of rowsOf(body, layout.delimiter)) {
      if (!holdsNoData(row, layout)) changes.push(toChange(row, layout));
      line += row.join("").split("\n").length;
    }
  } catch (error) {
    if (error instanceof CsvError) throw new InputError(`${path}: a quote is opened and never closed`);
    throw error instanceof InputError ? new InputError(`${path}: line ${line}: ${error.message}`) : error;
  }
  return { changes };
}

/** A named scenario, or the changes in a CSV file as a spreadsheet of any country saves it. */
export function loadConditions(source: string): Conditions {
  const named = Object.entries(NAMED_CONDITIONS).find(([name]) => name === source.toLowerCase());
  if (existsSync(source)) return parseConditions(source, readTextFile(source, MAX_MIB));
  if (named) return named[1];
  throw new InputError(
    `there is no file ${source}, and the named conditions are ${Object.keys(NAMED_CONDITIONS).join(" and ")}`,
  );
}
