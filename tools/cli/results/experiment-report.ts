import { toRanges } from "../../../gateway/network/node-settings.js";
import { count, percent, span } from "../../format.js";
import { sum } from "../../simulator/intervals.js";
import type { ArmResult, Difference, Results } from "../../testbed/experiment/analysis.js";
import { hasWindow, nameOf, type Arm } from "../../testbed/experiment/arms.js";
import { comparison, type Figure } from "./figure.js";
import { estimateCells, predictedCells, seconds, textTable, withInterval, type Cells } from "./table.js";

/** More pairs than this that cannot be told apart are listed by arm, without their differences. */
const MAX_PAIR_LINES = 6;

function headingOf({ design, doneCount }: Results): string {
  const { blocks, network, isVirtual } = design;
  const doneS = sum(blocks.slice(0, doneCount).map(({ rounds }) => rounds)) * network.settings.beaconPeriodS;
  const nodes = `${count(network.sensors.length, "sensor")} and ${count(network.relays.length, "relay")}`;
  const done =
    doneCount < blocks.length ? `${doneCount} of ${blocks.length} blocks` : count(doneCount, "block");
  return `${isVirtual ? "Simulated field" : "Field"} of ${nodes}: ${span(doneS)} in ${done}`;
}

function linesOf({ arm, blockCount, leftOutCount, sent, measured, predicted }: ArmResult): string[][] {
  const { mlr, directLoss, rdc, p95DelayS } = measured;
  const blocks = leftOutCount > 0 ? `${blockCount} of ${blockCount + leftOutCount}` : `${blockCount}`;
  const line = [
    nameOf(arm),
    blocks,
    `${sent}`,
    withInterval(mlr),
    withInterval(directLoss),
    withInterval(rdc),
    withInterval(p95DelayS, seconds),
  ];
  if (!predicted) return [line];
  const delay = arm.protocol === "none" ? "-" : seconds(predicted.p95DelayS);
  return [
    line,
    [
      "  predicted",
      "",
      "",
      ...[predicted.mlr, predicted.directLoss, predicted.rdc].map((share) => percent(share)),
      delay,
    ],
  ];
}

function isOpen({ interval: [low, high] }: Difference): boolean {
  return low <= 0 && high >= 0;
}

/** The arms whose loss may be the same as this one's. */
function peersOf(arm: Arm, differences: readonly Difference[]): Arm[] {
  return differences
    .filter((one) => isOpen(one) && one.arms.includes(arm))
    .flatMap((one) => one.arms.filter((other) => other !== arm));
}

function verdictsOf({ differences, design }: Results): string[] {
  const open = differences.filter(isOpen);
  if (open.length === 0)
    return differences.length > 0 ? ["Every arm's loss differs from every other's."] : [];
  if (open.length === differences.length && open.every(({ interval }) => interval[1] - interval[0] === 2))
    return ["The arms cannot be told apart yet: each needs two blocks for an interval."];
  if (open.length > MAX_PAIR_LINES) {
    if (open.length === differences.length) return ["The arms' losses cannot be told apart yet."];
    const quoted = (arm: Arm): string => `"${nameOf(arm)}"`;
    return design.arms.flatMap((arm) => {
      const peers = peersOf(arm, differences).map(quoted).join(", ");
      return peers ? `The loss of ${quoted(arm)} cannot be told apart yet from ${peers}.` : [];
    });
  }
  const points = (share: number): string => (100 * share).toFixed(2);
  return open.map(
    ({ arms, interval: [low, high] }) =>
      `The losses of "${nameOf(arms[0])}" and "${nameOf(arms[1])}" cannot be told apart yet: they differ by ${points(low)} to ${points(high)} points.`,
  );
}

function notesOf({ arms, fittedArm, restartCount, silentSensors, design }: Results): string[] {
  const leftOut = sum(arms.map(({ leftOutCount }) => leftOutCount));
  const silent = toRanges(silentSensors).map((range) => [...new Set(range)].join("-"));
  return [
    "Brackets hold 95% intervals. Airtime includes the beacons that relays repeat.",
    arms[0].predicted
      ? "The predictions are the planner's, for steady links as good as those measured."
      : "There are too few messages for a prediction.",
    fittedArm &&
      `How well relays hear was fitted to "${nameOf(fittedArm)}", so its predicted loss is no test.`,
    leftOut > 0 &&
      `Left out: ${count(leftOut, "block")} in which a relay was not heard to switch in time. An outage that was the cause is in no arm's loss.`,
    restartCount > 0 &&
      `Numbers that were skipped at ${count(restartCount, "restart")} of a sensor do not count as lost.`,
    silent.length > 0 &&
      `Nothing came from sensor ${silent.join(", ")}, so no loss counts what it may have sent.`,
    `xorelay ${design.version}, seed ${design.seed}: ${design.command}`,
  ].filter((note) => typeof note === "string");
}

export function describeExperiment(results: Results): string {
  const headings = ["Arm", "Blocks", "Sent", "Lost", "Direct loss", "Relay airtime", "Recovery delay, p95"];
  const table = textTable([headings, ...results.arms.flatMap(linesOf)]);
  return [headingOf(results), table, verdictsOf(results).join("\n"), notesOf(results).join("\n")]
    .filter(Boolean)
    .join("\n\n");
}

export function experimentCells({ design, arms, differences }: Results): Cells[] {
  return arms.map(({ arm, blockCount, leftOutCount, measuredS, sent, recovered, measured, predicted }) => {
    const peers = peersOf(arm, differences);
    return {
      protocol: arm.protocol,
      receive_window: hasWindow(arm.protocol) ? arm.receiveWindow : undefined,
      max_delay: arm.protocol === "sliding" ? arm.maxDelayS : undefined,
      relays: arm.relayCount,
      ...estimateCells("mlr", measured.mlr),
      ...estimateCells("direct_loss", measured.directLoss),
      ...estimateCells("rdc", measured.rdc),
      ...estimateCells("p95_delay_s", measured.p95DelayS),
      ...predictedCells(predicted),
      sent,
      recovered,
      blocks: blockCount,
      blocks_left_out: leftOutCount,
      measured_s: Math.round(measuredS),
      not_told_apart_from: peers.map((peer) => nameOf(peer).replace(",", "")).join(" / "),
      seed: design.seed,
      version: design.version,
      command: design.command,
    };
  });
}

export function experimentFigure(results: Results): Figure {
  const { version, seed, command, network } = results.design;
  return {
    title: headingOf(results),
    subtitle: ["Bars are 95% intervals."],
    origin: `xorelay ${version}, seed ${seed}: ${command}. Settings: ${JSON.stringify(network.settings)}`,
    ...comparison(
      results.arms.map((result) => ({ ...result, name: nameOf(result.arm) })),
      "Measured",
    ),
  };
}
