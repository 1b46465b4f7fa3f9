import type { Protocol } from "../../shared/settings.js";
import type { SimulationResult } from "../../tools/simulator/simulate.js";
import type { Datum, Figure, Panel, SeriesName } from "./chart.js";
import { analysed, atBestWindow, limitOf, type Simulator, type Trial } from "./trials.js";

const NAMES: Readonly<Record<Protocol, SeriesName>> = {
  none: "No relay",
  immediate: "Immediate forwarding",
  uncoded: "Uncoded forwarding",
  single: "Single relay",
  cooperative: "Cooperative pair",
  sliding: "Sliding",
};

const METRICS = {
  mlr: { yTitle: "Message loss rate (%)", factor: 100, interval: "mlrCi95" },
  rdc: { yTitle: "Duty cycle of all relays (%)", factor: 100, interval: "rdcCi95" },
  p95DelayS: { yTitle: "Recovery delay, p95 (s)", factor: 1, interval: "p95DelayCi95" },
} as const;

const SENSORS = 20;
const WINDOWS = [1, 2, 4, 6, 8, 11, 15, 20, 27, 36, 48];
const DELAYS_S = [2, 5, 10, 15, 25, 40, 60];

/** One protocol along an x axis: analysed at `lineXs`, and simulated at `pointXs`. */
interface Sweep {
  readonly protocol: Protocol;
  readonly trialAt: (x: number) => Trial;
  readonly lineXs: readonly number[];
  readonly pointXs: readonly number[];
}

function steps(first: number, last: number, step = 1): number[] {
  return Array.from({ length: (last - first) / step + 1 }, (_, index) => first + index * step);
}

/** A protocol that the x axis does not affect. */
function level(protocol: Protocol, lineXs: readonly number[], pointX: number): Sweep {
  return { protocol, trialAt: () => ({ sensors: SENSORS }), lineXs, pointXs: [pointX] };
}

function panelOf(run: Simulator, metric: keyof typeof METRICS, sweeps: readonly Sweep[]): Panel {
  const { yTitle, factor, interval } = METRICS[metric];
  const data = sweeps.flatMap(({ protocol, trialAt, lineXs, pointXs }): Datum[] => {
    const series = NAMES[protocol];
    if (protocol === "none" && metric !== "mlr") return [];
    const point = (x: number): Datum => {
      const result = run({ ...trialAt(x), protocol });
      const [low, high] = result[interval];
      return { series, x, y: factor * result[metric], interval: [factor * low, factor * high] };
    };
    const vertex = (x: number): Datum => ({
      series,
      x,
      y: factor * analysed({ ...trialAt(x), protocol })[metric],
    });
    return [...lineXs.map(vertex), ...pointXs.map(point)];
  });
  const isLoss = metric === "mlr";
  return { yTitle, isFromZero: !isLoss, data: isLoss ? [...data, ...limitLine(sweeps[0])] : data };
}

function limitLine({ lineXs, trialAt }: Sweep): Datum[] {
  return lineXs.map((x) => ({ series: "Limit for one site", x, y: 100 * limitOf(trialAt(x).sensors) }));
}

function againstWindow(run: Simulator): Figure {
  const lineXs = steps(1, 30);
  const sweeps = [
    level("none", lineXs, 13),
    level("immediate", lineXs, 24),
    ...(["uncoded", "single", "cooperative"] as const).map((protocol) => ({
      protocol,
      trialAt: (receiveWindow: number) => ({ sensors: SENSORS, receiveWindow }),
      lineXs,
      pointXs: WINDOWS.filter((window) => lineXs.includes(window)),
    })),
  ];
  return {
    title: `Loss and airtime with ${SENSORS} sensors`,
    xTitle: "Receive window (slots)",
    panels: [panelOf(run, "mlr", sweeps), panelOf(run, "rdc", sweeps)],
  };
}

function againstSensors(run: Simulator): Figure {
  const [lineXs, pointXs] = [steps(5, 40), steps(5, 40, 5)];
  const sweeps = (["none", "immediate", "single", "cooperative"] as const).map((protocol) => ({
    protocol,
    trialAt: (sensors: number) => atBestWindow({ sensors, protocol }),
    lineXs,
    pointXs,
  }));
  return {
    title: "Loss and airtime, each at its best window",
    xTitle: "Sensors",
    panels: [panelOf(run, "mlr", sweeps), panelOf(run, "rdc", sweeps)],
  };
}

/** The minimum is flat, so the interval spans every window that the runs cannot tell from the best. */
function simulatedBestWindow(
  run: Simulator,
  protocol: Protocol,
  sensors: number,
  windows: readonly number[],
): Datum {
  const results = windows.map((receiveWindow) => ({
    receiveWindow,
    ...run({ protocol, sensors, receiveWindow }),
  }));
  const [best] = results.toSorted((a, b) => a.mlr - b.mlr);
  const errorOf = ({ mlr, mlrCi95 }: SimulationResult): number => mlrCi95[1] - mlr;
  const alike = results
    .filter((result) => result.mlr - best.mlr <= Math.hypot(errorOf(result), errorOf(best)))
    .map((result) => result.receiveWindow);
  return {
    series: NAMES[protocol],
    x: sensors,
    y: best.receiveWindow,
    interval: [Math.min(...alike), Math.max(...alike)],
  };
}

function bestWindows(run: Simulator): Figure {
  const data = (["single", "cooperative"] as const).flatMap((protocol) => [
    ...steps(5, 40).map((x) => ({
      series: NAMES[protocol],
      x,
      y: atBestWindow({ sensors: x, protocol }).receiveWindow ?? NaN,
    })),
    ...[5, 10, 20, 30, 40].map((sensors) =>
      simulatedBestWindow(
        run,
        protocol,
        sensors,
        protocol === "single" ? WINDOWS.slice(1) : WINDOWS.slice(0, 4),
      ),
    ),
  ]);
  return {
    title: "The window with the least loss",
    xTitle: "Sensors",
    panels: [{ yTitle: "Receive window (slots)", isFromZero: true, data }],
  };
}

function slidingTrade(run: Simulator): Figure {
  const trialAt = (maxDelayS: number): Trial => ({ sensors: SENSORS, maxDelayS });
  const sliding: Sweep = { protocol: "sliding", trialAt, lineXs: DELAYS_S, pointXs: DELAYS_S };
  const sweeps = [level("immediate", DELAYS_S, 7), level("single", DELAYS_S, 7), sliding];
  return {
    title: `Sliding trades delay for airtime, ${SENSORS} sensors`,
    xTitle: "--max-delay (s)",
    logTicks: DELAYS_S,
    panels: [panelOf(run, "rdc", sweeps), panelOf(run, "mlr", sweeps), panelOf(run, "p95DelayS", sweeps)],
  };
}

/** By file name. */
export const FIGURES: Readonly<Record<string, (run: Simulator) => Figure>> = {
  "paper-window": againstWindow,
  "paper-sensors": againstSensors,
  "paper-best-window": bestWindows,
  "sliding-trade": slidingTrade,
};
