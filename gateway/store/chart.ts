import { setImmediate as breathe } from "node:timers/promises";
import { fieldsFor, fieldValues, type PlacedField } from "../network/fields.js";
import type { PayloadField } from "../network/network.js";
import type { Store } from "./store.js";

/** Each gives its lowest and its highest point, so a frost or a spike is never thinned away. */
const STRETCHES = 200;

export type ChartPoint = readonly [sentAtMs: number, value: number, isRecovered: boolean];

export interface Chart {
  /** Points further apart than twice this have a gap between them. */
  readonly stretchMs: number;
  /** The sensor's fields, in the file's order. Points are real readings, in the order of sending. */
  readonly fields: readonly {
    readonly name: string;
    readonly unit?: string;
    readonly points: ChartPoint[];
  }[];
  readonly rssiDbm: ChartPoint[];
}

export interface ChartQuery {
  readonly sensor: number;
  readonly fromMs: number;
  readonly toMs: number;
  /** The network's fields today. An older reading counts if it came under a field of the same name and unit. */
  readonly fields: readonly PayloadField[];
}

/** The lowest and highest point of each stretch in turn. */
class Extremes {
  readonly points: ChartPoint[] = [];
  #lowest: ChartPoint | undefined;
  #highest: ChartPoint | undefined;

  add(sentAtMs: number, value: number | null, isRecovered: boolean): void {
    if (value === null) return;
    if (value < (this.#lowest?.[1] ?? Infinity)) this.#lowest = [sentAtMs, value, isRecovered];
    if (value >= (this.#highest?.[1] ?? -Infinity)) this.#highest = [sentAtMs, value, isRecovered];
  }

  endStretch(): void {
    const [a, b] = [this.#lowest, this.#highest];
    if (a && b) this.points.push(...(a[0] === b[0] ? [a] : a[0] < b[0] ? [a, b] : [b, a]));
    this.#lowest = this.#highest = undefined;
  }
}

/** One sensor's stored readings, thinned to at most 400 points a field. Receptions are served meanwhile. */
export async function chartOf(store: Store, { sensor, fromMs, toMs, fields }: ChartQuery): Promise<Chart> {
  const own = fieldsFor(fields, sensor);
  const series = new Map(own.map(({ name }) => [name, new Extremes()]));
  const signal = new Extremes();
  const byLegend = new Map<number, PlacedField[]>();
  const fieldsUnder = (legendId: number): PlacedField[] =>
    fieldsFor(store.legend(legendId).fields, sensor).filter((old) =>
      own.some(({ name, unit }) => name === old.name && unit === old.unit),
    );
  const widthMs = Math.max(1, Math.ceil((toMs - fromMs) / STRETCHES));
  for await (const readings of store.readings(sensor, { fromMs, widthMs, count: STRETCHES })) {
    for (const [sentAtMs, legendId, isRecovered, rssiDbm, hex] of readings) {
      const placed = byLegend.get(legendId) ?? fieldsUnder(legendId);
      byLegend.set(legendId, placed);
      const values = fieldValues(placed, Buffer.from(hex, "hex"));
      for (const { name } of placed) series.get(name)?.add(sentAtMs, values[name], isRecovered === 1);
      signal.add(sentAtMs, rssiDbm, false);
    }
    for (const extremes of [...series.values(), signal]) extremes.endStretch();
    if (readings.length > 0) await breathe();
  }
  return {
    stretchMs: widthMs,
    fields: own.map(({ name, unit }) => ({ name, unit, points: series.get(name)?.points ?? [] })),
    rssiDbm: signal.points,
  };
}
