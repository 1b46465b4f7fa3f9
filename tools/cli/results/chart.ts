import { parse, View } from "vega";
import { compile, type TopLevelSpec } from "vega-lite";
import type { Figure, Panel } from "./figure.js";

/** Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes do the same in print. */
const COLOURS = ["#666666", "#E69F00", "#CC79A7", "#0072B2", "#009E73", "#D55E00", "#56B4E9", "#000000"];
const SHAPES = [
  "square",
  "triangle-up",
  "triangle-down",
  "circle",
  "diamond",
  "triangle-right",
  "cross",
  "stroke",
];
const WIDTH_PX = 690;
const HEIGHT_PX = 270;
const ROW_PX = 38;
const POINT = { type: "point", size: 36, strokeWidth: 1.3, opacity: 1 } as const;
const HAS_INTERVAL = "isValid(datum.interval)";

type PanelSpec = Extract<TopLevelSpec, { hconcat: unknown }>["hconcat"][number];

function styleOf({ series }: Figure, choices: readonly string[], shift = 0): object {
  // Past the palette's end, colours and shapes pair up anew.
  const pick = (style: number): string =>
    choices[(style + shift * Math.floor(style / choices.length)) % choices.length];
  const scale = { domain: series.map(({ name }) => name), range: series.map(({ style }) => pick(style)) };
  return { field: "series", title: null, scale };
}

function dataOf({ data }: Panel): { values: object[] } {
  return { values: data.map((datum) => ({ ...datum, low: datum.interval?.[0], high: datum.interval?.[1] })) };
}

/** Values against a number: lines for the analysis, and points with bars for what was measured. */
function curves(figure: Figure, panel: Panel): PanelSpec {
  const { xTitle, logTicks, panels } = figure;
  const isWhole = panel.data.every(({ x }) => Number.isInteger(x));
  const x = {
    field: "x",
    type: "quantitative",
    title: xTitle,
    scale: { ...(logTicks ? ({ type: "log" } as const) : { zero: false }), nice: false, padding: 10 },
    axis: logTicks ? { values: [...logTicks] } : isWhole ? { tickMinStep: 1 } : {},
  } as const;
  const measured = [{ filter: HAS_INTERVAL }];
  return {
    width: WIDTH_PX / panels.length,
    height: HEIGHT_PX,
    data: dataOf(panel),
    encoding: {
      x,
      y: { field: "value", type: "quantitative", title: panel.title, scale: { zero: panel.isFromZero } },
      color: styleOf(figure, COLOURS),
    },
    layer: [
      { transform: [{ filter: `!${HAS_INTERVAL}` }], mark: { type: "line", strokeWidth: 1.5 } },
      { transform: measured, mark: "rule", encoding: { y: { field: "low" }, y2: { field: "high" } } },
      { transform: measured, mark: POINT, encoding: { shape: styleOf(figure, SHAPES, 1) } },
    ],
  };
}

/** A row for each name, with a point for each series in it. */
function rows(figure: Figure, panel: Panel, index: number): PanelSpec {
  const names = [...new Set(figure.panels.flatMap(({ data }) => data.map(({ x }) => x)))];
  const axis = {
    labels: index === 0,
    ticks: false,
    labelLimit: 0,
    labelPadding: 6,
    grid: true,
    bandPosition: 1,
  };
  return {
    width: (0.85 * WIDTH_PX) / figure.panels.length,
    height: ROW_PX * names.length,
    data: dataOf(panel),
    encoding: {
      x: {
        field: "value",
        type: "quantitative",
        title: panel.title,
        axis: { tickCount: 5 },
        scale: { padding: 8, nice: false },
      },
      y: {
        field: "x",
        type: "nominal",
        title: null,
        scale: { type: "band", domain: names, paddingInner: 0, paddingOuter: 0 },
        axis,
      },
      yOffset: { field: "series", scale: { domain: figure.series.map(({ name }) => name), padding: 1 } },
      color: styleOf(figure, COLOURS),
    },
    layer: [
      {
        transform: [{ filter: HAS_INTERVAL }],
        mark: { type: "rule", strokeWidth: 1.5 },
        encoding: { x: { field: "low" }, x2: { field: "high" } },
      },
      { mark: POINT, encoding: { shape: styleOf(figure, SHAPES, 1) } },
    ],
  };
}

function specOf(figure: Figure): TopLevelSpec {
  const { title, subtitle, xTitle, panels } = figure;
  return {
    title: { text: title, subtitle: [...subtitle], anchor: "start" },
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
        columnPadding: 24,
        gridAlign: "each",
        symbolLimit: 0,
      },
      title: { fontSize: 15, subtitleFontSize: 12, subtitlePadding: 5, offset: 12 },
    },
    hconcat: panels.map((panel, index) =>
      xTitle === undefined ? rows(figure, panel, index) : curves(figure, panel),
    ),
    resolve: { scale: { shape: "shared" } },
  };
}

/** The figure's `origin` goes into the file as its description, so that it can be drawn again. */
export async function renderSvg(figure: Figure): Promise<string> {
  const svg = await new View(parse(compile(specOf(figure)).spec), { renderer: "none" }).toSVG();
  const origin = figure.origin
    .replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`)
    .replace(/\p{Cc}/gu, " ");
  return svg.replace(">", () => `><desc>${origin}</desc>`);
}
