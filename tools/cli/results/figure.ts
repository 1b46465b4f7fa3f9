import type { Estimate, Interval } from "../../simulator/intervals.js";

/** With an interval it was measured, and without one it was calculated. */
export interface Datum {
  readonly series: string;
  readonly x: number | string;
  readonly value: number;
  readonly interval?: Interval;
}

export interface Panel {
  readonly title: string;
  readonly isFromZero: boolean;
  readonly data: readonly Datum[];
}

export interface Figure {
  readonly title: string;
  readonly subtitle: readonly string[];
  /** The version, settings and seed that made it. */
  readonly origin: string;
  /** In the legend's order. A style picks a colour and a shape. */
  readonly series: readonly { readonly name: string; readonly style: number }[];
  /** Absent where each x is a name. */
  readonly xTitle?: string;
  /** Ticks for a logarithmic x axis. */
  readonly logTicks?: readonly number[];
  readonly panels: readonly Panel[];
}

export const STYLE = Object.freeze({ greySquare: 0, blueCircle: 3, greenDiamond: 4, blackLine: 7 });

export const MEASURES = Object.freeze({
  mlr: { title: "Messages lost (%)", factor: 100 },
  rdc: { title: "Airtime of all relays (%)", factor: 100 },
  p95DelayS: { title: "Recovery delay, p95 (s)", factor: 1 },
});
export type Measure = keyof typeof MEASURES;

/** A datum in the measure's own unit, or none if there is nothing to show. */
export function datum(
  measure: Measure,
  series: string,
  x: Datum["x"],
  amount: number | Estimate | undefined,
): Datum[] {
  const { factor } = MEASURES[measure];
  if (amount === undefined) return [];
  if (typeof amount === "number") return [{ series, x, value: factor * amount }];
  const [low, high] = amount.interval;
  return [{ series, x, value: factor * amount.value, interval: [factor * low, factor * high] }];
}

/** One row of a comparison of protocols. */
export interface Entry {
  readonly name: string;
  readonly measured: Partial<Record<Measure | "directLoss", Estimate>>;
  readonly predicted?: Partial<Record<Measure, number>>;
}

/** The panels and series that put loss, airtime and delay side by side, a row an entry. */
export function comparison(
  entries: readonly Entry[],
  measuredName: string,
): Pick<Figure, "panels" | "series"> {
  const series = [
    { name: "Without the relays' help", style: STYLE.greySquare },
    { name: measuredName, style: STYLE.blueCircle },
    { name: "The planner's prediction", style: STYLE.greenDiamond },
  ];
  const panels = (Object.keys(MEASURES) as Measure[]).map((measure) => ({
    title: MEASURES[measure].title,
    isFromZero: true,
    data: entries.flatMap(({ name, measured, predicted }) => {
      const direct = measure === "mlr" ? measured.directLoss : undefined;
      const amounts = [direct, measured[measure], measured[measure] && predicted?.[measure]];
      return amounts.flatMap((amount, index) => datum(measure, series[index].name, name, amount));
    }),
  }));
  const isShown = (name: string): boolean =>
    panels.some(({ data }) => data.some((one) => one.series === name));
  return { panels, series: series.filter(({ name }) => isShown(name)) };
}
