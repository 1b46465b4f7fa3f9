import { parse, View } from "vega";
import { compile, type TopLevelSpec } from "vega-lite";
import type { Interval } from "../../tools/simulator/ledger.js";

/** Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes do the same in print. */
const STYLES = {
  "No relay": ["#666666", "square"],
  "Immediate forwarding": ["#E69F00", "triangle-up"],
  "Uncoded forwarding": ["#CC79A7", "triangle-down"],
  "Single relay": ["#0072B2", "circle"],
  "Cooperative pair": ["#009E73", "diamond"],
  Sliding: ["#D55E00", "triangle-right"],
  "Limit for one site": ["#000000", "stroke"],
} as const;

export type SeriesName = keyof typeof STYLES;

/** A vertex of an analysis line or, with an interval, a simulated point. */
export interface Datum {
  readonly series: SeriesName;
  readonly x: number;
  readonly y: number;
  readonly interval?: Interval;
}

export interface Panel {
  readonly yTitle: string;
  readonly isFromZero: boolean;
  readonly data: readonly Datum[];
}

export interface Figure {
  readonly title: string;
  readonly xTitle: string;
  /** Ticks for a logarithmic x axis. */
  readonly logTicks?: readonly number[];
  readonly panels: readonly Panel[];
}

const WIDTH_PX = 690;
const HEIGHT_PX = 270;

function specOf({ title, xTitle, logTicks, panels }: Figure): TopLevelSpec {
  const domain = (Object.keys(STYLES) as SeriesName[]).filter((name) =>
    panels.some(({ data }) => data.some(({ series }) => series === name)),
  );
  const byStyle = (part: 0 | 1) =>
    ({
      field: "series",
      title: null,
      scale: { domain, range: domain.map((name) => STYLES[name][part]) },
    }) as const;
  const isPoint = { filter: "isValid(datum.interval)" };
  const x = {
    field: "x",
    type: "quantitative",
    title: xTitle,
    scale: { ...(logTicks ? ({ type: "log" } as const) : { zero: false }), nice: false, padding: 10 },
    axis: logTicks ? { values: [...logTicks] } : {},
  } as const;
  return {
    title: {
      text: title,
      subtitle: "Lines: analysis. Points: simulation, with 95% intervals.",
      anchor: "start",
    },
    // An opaque card reads the same on a light page and a dark one.
    background: "white",
    padding: 16,
    config: {
      font: "Helvetica, Arial, sans-serif",
      axis: { labelFontSize: 12, titleFontSize: 13, titleFontWeight: "normal", gridColor: "#e8e8e8" },
      legend: {
        orient: "bottom",
        labelFontSize: 12,
        labelLimit: 0,
        columns: 3,
        columnPadding: 0,
        symbolOpacity: 1,
      },
      title: { fontSize: 15, subtitleFontSize: 12, subtitlePadding: 5, offset: 12 },
    },
    hconcat: panels.map(({ yTitle, isFromZero, data }) => ({
      width: WIDTH_PX / panels.length,
      height: HEIGHT_PX,
      data: {
        values: data.map((datum) => ({ ...datum, low: datum.interval?.[0], high: datum.interval?.[1] })),
      },
      encoding: {
        x,
        y: { field: "y", type: "quantitative", title: yTitle, scale: { zero: isFromZero } },
        color: byStyle(0),
      },
      layer: [
        { transform: [{ filter: "!isValid(datum.interval)" }], mark: { type: "line", strokeWidth: 1.5 } },
        { transform: [isPoint], mark: "rule", encoding: { y: { field: "low" }, y2: { field: "high" } } },
        {
          transform: [isPoint],
          mark: { type: "point", size: 32, strokeWidth: 1.3, opacity: 1 },
          encoding: { shape: byStyle(1) },
        },
      ],
    })),
    resolve: { scale: { shape: "shared" } },
  };
}

export function renderSvg(figure: Figure): Promise<string> {
  return new View(parse(compile(specOf(figure)).spec), { renderer: "none" }).toSVG();
}
