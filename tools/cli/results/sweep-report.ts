import { PROTOCOLS, type Protocol } from "../../../shared/settings.js";
import { percent } from "../../format.js";
import { packageVersion } from "../../package-root.js";
import type { Estimate } from "../../simulator/intervals.js";
import type { SimulationResult } from "../../simulator/simulate.js";
import type { Row } from "../../simulator/sweep-row.js";
import { comparison, datum, MEASURES, STYLE, type Figure, type Measure, type Panel } from "./figure.js";
import { estimateCells, predictedCells, seconds, textTable, withInterval, type Cells } from "./table.js";

export interface SweptRow extends Row {
  /** The value of each swept flag, by its column: `receive_window` for --receive-window. */
  readonly swept: Readonly<Record<string, string | number>>;
  /** What `--receive-window best` chose. */
  readonly bestWindow?: number;
}

const PROTOCOL_NAMES: Readonly<Record<Protocol, string>> = {
  none: "No relay",
  immediate: "Immediate forwarding",
  uncoded: "Uncoded forwarding",
  single: "Single relay",
  cooperative: "Cooperative pair",
  sliding: "Sliding",
};
const UNITS: readonly (readonly [RegExp, string])[] = [
  [/window/, " (slots)"],
  [/delay|interval|period/, " (s)"],
  [/margin/, " (dB)"],
  [/area/, " (m)"],
];
const LIMIT = "Limit for one relay site";
/** Values that span this factor, in steps that grow, go on a logarithmic axis. */
const LOG_SPAN = 25;

function measuredIn(result: SimulationResult): Partial<Record<Measure, Estimate>> {
  return {
    mlr: { value: result.mlr, interval: result.mlrCi95 },
    rdc: { value: result.rdc, interval: result.rdcCi95 },
    p95DelayS: result.recovered > 0 ? { value: result.p95DelayS, interval: result.p95DelayCi95 } : undefined,
  };
}

export function describeRun(result: SimulationResult, hasFailures: boolean): string {
  const percents = (shares: readonly number[]): string => shares.map((share) => percent(share)).join(", ");
  const within = (estimate: Estimate | undefined, format: (value: number) => string = percent): string =>
    estimate
      ? `${format(estimate.value).padEnd(8)} (95% interval ${estimate.interval.map((end) => format(end)).join(" to ")})`
      : "none recovered";
  const { mlr, rdc, p95DelayS } = measuredIn(result);
  const hours = (result.durationS / 3600).toFixed(1);
  const heading = `Protocol ${result.protocol}: ${result.sensors} sensors sent ${result.sent} messages in ${hours} simulated hours.`;
  return `${heading}\n${textTable([
    ["Messages lost", within(mlr)],
    ...(hasFailures ? [["  before, after the failure", percents(result.mlrByHalf)]] : []),
    ["Heard by nobody (the limit)", percent(result.unheard)],
    ["Lost without relays", percent(result.directLoss)],
    ["Relay duty cycle", within(rdc)],
    ...(result.relayDuties.length > 1 ? [["  by relay", percents(result.relayDuties)]] : []),
    ["Delay of recovered, p95", within(p95DelayS, seconds)],
    ["Wrong messages", String(result.wrong)],
    ...(result.battery
      ? [["A sensor draws (calculated)", `${Math.round(1000 * result.battery.meanMa)} µA on average`]]
      : []),
  ])}`;
}

function leadingCells({ swept, bestWindow }: SweptRow, rows: readonly SweptRow[]): Cells {
  return rows.some((row) => row.bestWindow) ? { ...swept, receive_window: bestWindow } : swept;
}

export function describeSweep(rows: readonly SweptRow[]): string {
  const headings = ["Sent", "Lost", "Heard by nobody", "Relay airtime", "Delay, p95", "Wrong"];
  const lines = rows.map((row) => {
    const { sent, unheard, wrong } = row.result;
    const { mlr, rdc, p95DelayS } = measuredIn(row.result);
    const results = [
      sent,
      withInterval(mlr),
      percent(unheard),
      withInterval(rdc),
      withInterval(p95DelayS, seconds),
      wrong,
    ];
    return [...Object.values(leadingCells(row, rows)), ...results].map((value) => String(value ?? "-"));
  });
  const table = textTable([[...Object.keys(leadingCells(rows[0], rows)), ...headings], ...lines]);
  return `${table}\nBrackets hold 95% intervals.`;
}

export function sweepCells(rows: readonly SweptRow[], command: string): Cells[] {
  return rows.map((row) => {
    const { protocol, sensors, slots, seed, durationS, sent, directLoss, unheard, wrong, duplicates } =
      row.result;
    const { mlr, rdc, p95DelayS } = measuredIn(row.result);
    return {
      ...leadingCells(row, rows),
      protocol,
      ...estimateCells("mlr", mlr),
      direct_loss: directLoss,
      unheard,
      ...estimateCells("rdc", rdc),
      ...estimateCells("p95_delay_s", p95DelayS),
      ...predictedCells(row.predicted),
      ...(row.result.battery && { sensor_mean_ma: row.result.battery.meanMa }),
      ...{
        sent,
        wrong,
        duplicates,
        sensors,
        slots,
        duration_s: durationS,
        seed,
        version: packageVersion(),
        command,
      },
    };
  });
}

function words(column: string): string {
  return column.replaceAll("_", " ");
}

function nameOf({ swept, result }: SweptRow, xColumn?: string): string {
  const others = Object.entries(swept).filter(([column]) => column !== xColumn && column !== "protocol");
  return [
    PROTOCOL_NAMES[result.protocol],
    ...others.map(([column, value]) => `${words(column)} ${value}`),
  ].join(", ");
}

function curves(
  rows: readonly SweptRow[],
  xColumn: string,
): Pick<Figure, "panels" | "series" | "xTitle" | "logTicks"> {
  const xOf = (row: SweptRow): number => row.swept[xColumn] as number;
  const firsts = [...new Map(rows.map((row) => [nameOf(row, xColumn), row.result.protocol]))];
  const isByProtocol = new Set(firsts.map(([, protocol]) => protocol)).size === firsts.length;
  const series = firsts.map(([name, protocol], index) => ({
    name,
    style: isByProtocol ? PROTOCOLS.indexOf(protocol) : index + 1,
  }));
  const limited = rows.filter((row) => row.predicted && row.result.relayDuties.length === 1);
  const limits = isByProtocol
    ? limited.filter((row) => row.result.protocol === limited[0].result.protocol)
    : [];
  const panelOf = (measure: Measure): Panel => ({
    title: MEASURES[measure].title,
    isFromZero: measure !== "mlr",
    data: [
      ...rows.flatMap((row) => {
        const measured = measuredIn(row.result)[measure];
        if (!measured || (row.result.protocol === "none" && measure !== "mlr")) return [];
        return [measured, row.predicted?.[measure]].flatMap((amount) =>
          datum(measure, nameOf(row, xColumn), xOf(row), amount),
        );
      }),
      ...(measure === "mlr"
        ? limits.flatMap((row) => datum(measure, LIMIT, xOf(row), row.predicted?.limit))
        : []),
    ],
  });
  const windows = rows.flatMap((row) =>
    row.bestWindow ? { series: nameOf(row, xColumn), x: xOf(row), value: row.bestWindow } : [],
  );
  const hasDelay = xColumn === "max_delay" || rows.some(({ result }) => result.protocol === "sliding");
  const xs = [...new Set(rows.map(xOf))].sort((a, b) => a - b);
  const isLog =
    xs[0] > 0 && xs[xs.length - 1] >= LOG_SPAN * xs[0] && xs[xs.length >> 1] < xs[xs.length - 1] / 3;
  return {
    xTitle:
      words(xColumn).replace(/^./, (first) => first.toUpperCase()) +
      (UNITS.find(([names]) => names.test(xColumn))?.[1] ?? ""),
    logTicks: isLog ? xs : undefined,
    series: limits.length > 0 ? [...series, { name: LIMIT, style: STYLE.blackLine }] : series,
    panels: [
      panelOf("mlr"),
      panelOf("rdc"),
      ...(hasDelay ? [panelOf("p95DelayS")] : []),
      ...(windows.length > 0
        ? [{ title: "Best receive window (slots)", isFromZero: true, data: windows }]
        : []),
    ].filter(({ data }) => data.length > 0),
  };
}

/** The swept number with the most values goes along the axis. With none, the rows are compared by name. */
export function sweepFigure(rows: readonly SweptRow[], command: string): Figure {
  const origin = `xorelay ${packageVersion()}: ${command}`;
  const valueCount = (column: string): number => new Set(rows.map(({ swept }) => swept[column])).size;
  const xColumn = Object.keys(rows[0].swept)
    .filter((column) => typeof rows[0].swept[column] === "number" && column !== "seed")
    .sort((a, b) => valueCount(b) - valueCount(a))
    .at(0);
  if (xColumn === undefined) {
    const entries = rows.map((row) => ({
      name: nameOf(row),
      measured: measuredIn(row.result),
      predicted: row.predicted,
    }));
    const subtitle = ["Bars are 95% intervals."];
    return { title: "Loss, airtime and delay", subtitle, origin, ...comparison(entries, "Simulated") };
  }
  const subtitle = [`${rows[0].predicted ? "Lines: analysis. " : ""}Points: simulation, with 95% intervals.`];
  return { title: `Loss and airtime against ${words(xColumn)}`, subtitle, origin, ...curves(rows, xColumn) };
}
