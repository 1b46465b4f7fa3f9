import type { Point, Snapshot } from "../snapshot.js";
import { byId, html } from "./dom.js";
import { number } from "./format.js";

const HEIGHT = 120;
const MAX_FIELDS = 15;
const FONT = "11px system-ui, sans-serif";
const DIGIT_WIDTH = 7;

/** A canvas cannot use the style sheet's variables, so they are looked up at each drawing. */
function colour(name: string): () => string {
  return () => getComputedStyle(document.body).getPropertyValue(name);
}

/** The open sensor's recent readings: one small plot for each field, and one for the signal. */
export class Plots {
  #plots: uPlot[] = [];
  #titles = "";

  clear(): void {
    for (const plot of this.#plots.splice(0)) plot.destroy();
    byId("plots").replaceChildren();
    this.#titles = "";
  }

  show(fields: Snapshot["fields"], points: readonly Point[]): void {
    const columns = fields.slice(0, MAX_FIELDS).map(({ name, unit }, index) => ({
      title: unit ? `${name}, ${unit}` : name,
      values: points.map(({ values }) => values[index]),
    }));
    columns.push({ title: "signal, dBm", values: points.map(({ rssiDbm }) => rssiDbm) });
    const titles = columns.map(({ title }) => title);
    if (titles.join() !== this.#titles) {
      this.clear();
      this.#plots = titles.map(createPlot);
      this.#titles = titles.join();
    }
    const times = points.map(({ sentAtMs }) => sentAtMs / 1000);
    columns.forEach(({ values }, index) => {
      const plot = this.#plots[index];
      plot.setSize({ width: plot.root.parentElement?.clientWidth ?? 0, height: HEIGHT });
      plot.setData([times, values, values.map((value, i) => (points[i].isRecovered ? value : null))]);
    });
  }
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
    // Left to itself, uPlot spreads a single reading over years.
    scales: { x: { range: (_, from, to) => [Math.min(from, to - 300), to] } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 42,
        values: (_, ticks, __, ___, stepS) => ticks.map((s) => timeOf(s, stepS)),
      },
      {
        ...axis,
        space: 24,
        size: (_, labels) => 14 + DIGIT_WIDTH * Math.max(2, ...(labels ?? []).map(({ length }) => length)),
      },
    ],
    series: [
      {},
      { stroke: colour("--direct"), width: 1.5, spanGaps: true, points: { size: 3, space: 12 } },
      {
        stroke: colour("--recovered"),
        paths: () => null,
        points: { show: true, size: 7, fill: colour("--recovered") },
      },
    ],
    hooks: {
      setCursor: [
        ({ cursor: { idx }, data }) => {
          const value = typeof idx === "number" ? data[1][idx] : undefined;
          readout.textContent =
            typeof value === "number" ? `${number(value)} at ${timeOf(data[0][idx ?? 0], 1)}` : "";
        },
      ],
    },
  };
  return new uPlot(options, [[], [], []], figure);
}

function timeOf(timeS: number, stepS: number): string {
  const date = new Date(timeS * 1000);
  if (stepS >= 86_400) return date.toLocaleDateString([], { month: "short", day: "numeric" });
  return date.toTimeString().slice(0, stepS < 60 ? 8 : 5);
}
