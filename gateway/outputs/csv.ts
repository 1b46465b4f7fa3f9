import type { Legend } from "../network/legend.js";
import type { MessageRecord } from "./record.js";

const COLUMNS = Object.freeze([
  "id",
  "sensor",
  "name",
  "seq",
  "counter",
  "payload",
  "via",
  "sentAt",
  "sentAtErrorMs",
  "receivedAt",
  "forwarder",
  "relay",
  "rssiDbm",
  "snrDb",
] as const);

/** A spreadsheet would run this as a formula, or round it as a number, as it would the payload 001e10. */
const NOT_TAKEN_AS_TEXT = /^\s*[=+\-@＝＋－＠]|^[\t\r]|^\d+(e\d+)?$/i;

export function cell(value: string | number | null | undefined): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = NOT_TAKEN_AS_TEXT.test(value) ? `'${value}` : value;
  // Semicolons and tabs part cells in some locales.
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A table with a column for each field that any of the legends has. Lines come without their newline. */
export function csvFormat(legends: readonly Legend[]): {
  header: string;
  line: (record: MessageRecord) => string;
} {
  const fields = legends.flatMap((legend) => legend.fields);
  const names = [...new Set(fields.map(({ name }) => name))];
  const namesWithUnit = names.filter((name) => fields.some((field) => field.name === name && field.unit));
  const own = <Value>(from: Readonly<Record<string, Value>> = {}, name: string): Value | undefined =>
    Object.hasOwn(from, name) ? from[name] : undefined;
  return {
    header: [
      ...COLUMNS,
      ...names.map((name) => `values.${name}`),
      ...namesWithUnit.map((name) => `units.${name}`),
    ]
      .map(cell)
      .join(","),
    line: (record) =>
      [
        ...COLUMNS.map((column) => record[column]),
        ...names.map((name) => own(record.values, name)),
        ...namesWithUnit.map((name) => own(record.units, name)),
      ]
        .map(cell)
        .join(","),
  };
}
