import type { History, Series } from "../snapshot.js";
import { byId, html } from "./dom.js";
import { isolated, number } from "./format.js";

const HEIGHT = 120;
const MAX_FIELDS = 15;
const FONT = "11px system-ui, sans-serif";
const DIGIT_WIDTH = 7;
const DAY_S = 86_400;
/** Left to itself, uPlot spreads a single reading over years. */
const MIN_SPAN_S = 300;

/** A canvas cannot use the style sheet's variables, so they are looked up at each drawing. */
function colour(name: string): () => string {
  return () => getComputedStyle(document.body).getPropertyValue(name);
}

/** The open sensor's readings: one small plot for each field, and one for the signal. */
export class Plots {
  #plots: uPlot[] = [];
  #titles = "";

  constructor() {
    new ResizeObserver(() => this.#fit()).observe(byId("plots"));
  }

  clear(): void {
    for (const plot of this.#plots.splice(0)) plot.destroy();
    byId("plots").replaceChildren();
    this.#titles = "";
  }

  show({ fields, rssiDbm, toMs, gapMs }: History): void {
    const columns = [...fields.slice(0, MAX_FIELDS), { name: "signal", unit: "dBm", points: rssiDbm }];
    const titles = columns.map(({ name, unit }) => isolated(name) + (unit ? `, ${isolated(unit)}` : ""));
    if (titles.join() !== this.#titles) {
      this.clear();
      this.#plots = titles.map(createPlot);
      this.#titles = titles.join();
      this.#fit();
    }
    const max = toMs / 1000;
    const min = Math.min(max - MIN_SPAN_S, ...columns.map(({ points }) => (points[0]?.[0] ?? toMs) / 1000));
    columns.forEach(({ points }, index) => {
      const plot = this.#plots[index];
      plot.batch(() => {
        plot.setData(dataOf(points, gapMs));
        plot.setScale("x", { min, max });
      });
    });
  }

  #fit(): void {
    for (const plot of this.#plots)
      plot.setSize({ width: plot.root.parentElement?.clientWidth ?? 0, height: HEIGHT });
  }
}

/** The times, the values, and the recovered ones again. No value breaks the line, as a long silence does. */
function dataOf(points: Series, gapMs: number): uPlot.AlignedData {
  const broken = points.flatMap((point, index): Series => {
    const isAfterGap = index > 0 && point[0] - points[index - 1][0] > gapMs;
    return isAfterGap ? [[point[0] - gapMs / 2, null, false], point] : [point];
  });
  return [
    broken.map(([sentAtMs]) => sentAtMs / 1000),
    broken.map(([, value]) => value),
    broken.map(([, value, isRecovered]) => (isRecovered ? value : null)),
  ];
}

/** The readings that no line reaches, which would not show without a dot. */
function loneIndexes({ data: [, values] }: uPlot): number[] {
  const has = (index: number): boolean => typeof values[index] === "number";
  return Array.from(values, (_, index) => index).filter((i) => has(i) && !has(i - 1) && !has(i + 1));
}

function createPlot(title: string): uPlot {
  const readout = html("span", "quiet");
  const figure = html("figure", "", html("figcaption", "", title, readout));
  byId("plots").append(figure);
  const axis = {
    stroke: colour("--quiet"),
    font: FONT,
    grid: { stroke: colour("--line"), width: 1 },
    ticks: { show: false },
  };
  const options: uPlot.Options = {
    width: figure.clientWidth,
    height: HEIGHT,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    scales: { x: { range: (_, from, to) => [from, to] } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 50,
        values: (_, ticks, __, ___, stepS) => ticks.map((timeS) => tickOf(timeS, stepS)),
      },
      {
        ...axis,
        space: 24,
        size: (_, labels) => 14 + DIGIT_WIDTH * Math.max(2, ...(labels ?? []).map(({ length }) => length)),
      },
    ],
    series: [
      {},
      {
        stroke: colour("--direct"),
        width: 1.5,
        points: { size: 4, space: 12, filter: (plot, _, isSparse) => (isSparse ? null : loneIndexes(plot)) },
      },
      {
        stroke: colour("--recovered"),
        paths: () => null,
        points: { show: true, size: 5, fill: colour("--recovered") },
      },
    ],
    hooks: {
      setCursor: [
        ({ cursor: { idx }, data }) => {
          const value = typeof idx === "number" ? data[1][idx] : undefined;
          const timeS = data[0][idx ?? 0];
          readout.textContent =
            typeof value === "number"
              ? `${number(value)} on ${tickOf(timeS, DAY_S)}, ${clockOf(timeS, 1)}`
              : "";
        },
      ],
    },
  };
  return new uPlot(options, [[], [], []], figure);
}

function tickOf(timeS: number, stepS: number): string {
  if (stepS < DAY_S && clockOf(timeS, 1) !== "00:00:00") return clockOf(timeS, stepS);
  return new Date(timeS * 1000).toLocaleDateString([], { month: "short", day: "numeric" });
}

function clockOf(timeS: number, stepS: number): string {
  return new Date(timeS * 1000).toTimeString().slice(0, stepS < 60 ? 8 : 5);
}
