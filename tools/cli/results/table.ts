import { cell } from "../../../gateway/outputs/csv.js";
import { percent } from "../../format.js";
import type { Estimate } from "../../simulator/intervals.js";

/** One row of a CSV file, by column. */
export type Cells = Readonly<Record<string, string | number | undefined>>;

export function seconds(timeS: number): string {
  return `${timeS.toFixed(timeS < 10 ? 2 : 1)} s`;
}

/** Such as `7.61% (7.32 to 7.91)`. */
export function withInterval(
  estimate: Estimate | undefined,
  format: (value: number) => string = percent,
): string {
  if (!estimate) return "-";
  const [low, high] = estimate.interval.map((end) => format(end).replace(/[^\d.]+$/, ""));
  return `${format(estimate.value)} (${low} to ${high})`;
}

/** The columns `name`, `name_low` and `name_high`. */
export function estimateCells(name: string, estimate: Estimate | undefined): Cells {
  return {
    [name]: estimate?.value,
    [`${name}_low`]: estimate?.interval[0],
    [`${name}_high`]: estimate?.interval[1],
  };
}

export function predictedCells(
  predicted: { mlr: number; rdc: number; p95DelayS: number } | undefined,
): Cells {
  return {
    predicted_mlr: predicted?.mlr,
    predicted_rdc: predicted?.rdc,
    predicted_p95_delay_s: predicted?.p95DelayS,
  };
}

export function textTable(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const line = (row: readonly string[]): string =>
    row.map((text, column) => text.padEnd(widths[column])).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}

export function csvText(rows: readonly Cells[]): string {
  const columns = Object.keys(rows[0]);
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
  return lines.map((line) => `${line.map((value) => cell(value)).join(",")}\n`).join("");
}
