import type { Protocol } from "../../shared/settings.js";
import { seconds } from "../../tools/cli/results/table.js";
import { percent } from "../../tools/format.js";
import { seededRandom } from "../../tools/random.js";
import { buildScenario } from "../../tools/simulator/build-scenario.js";
import { CUT_DB, type Conditions, type Link, type LinkChange } from "../../tools/simulator/conditions.js";
import { sum } from "../../tools/simulator/intervals.js";
import { simulate, type SimulationResult } from "../../tools/simulator/simulate.js";
import type { Results } from "../../tools/testbed/experiment/analysis.js";
import { armsFor } from "../../tools/testbed/experiment/arms.js";
import { designOf } from "../../tools/testbed/experiment/record.js";
import { runVirtual } from "../../tools/testbed/experiment/virtual.js";
import { report } from "./report.js";

const PROTOCOLS: readonly Protocol[] = ["none", "immediate", "single", "sliding"];
const DAY_S = 86_400;
const SEEDS = 100;
const COVERAGE_S = DAY_S / 2;
/** The true values come from five days of the same kind of links, so they are six times surer than one experiment's. */
const TRUTH_SLOTS = 4_000_000;
const CONDITIONS_STREAM = -3;

/** Links that fail for a random time, at random: groups of sensors for minutes, and the backhaul more briefly. */
function bursts(seed: number, durationS: number): Conditions {
  const random = seededRandom(seed, CONDITIONS_STREAM);
  const waitS = (meanS: number): number => -meanS * Math.log(1 - random());
  const changes: LinkChange[] = [];
  const fail = (link: Link, ids: LinkChange["ids"], upS: number, downS: number): void => {
    for (let timeS = waitS(upS); timeS < durationS; timeS += waitS(upS)) {
      changes.push({ timeS, link, ids, marginDb: CUT_DB });
      changes.push({ timeS: (timeS += waitS(downS)), link, ids });
    }
  };
  for (const first of [1, 6, 11, 16]) fail("gateway", [first, first + 4], 900, 120);
  fail("relay", [1, 10], 1200, 60);
  fail("backhaul", undefined, 900, 30);
  return { changes };
}

function experiment(seed: number, durationS: number, conditions?: Conditions): Promise<Results> {
  const { network } = buildScenario({ base: "field", seed, slots: 0 });
  const design = designOf(network, armsFor(network, { protocols: PROTOCOLS }), {
    durationS,
    seed,
    command: "",
    isVirtual: true,
  });
  return runVirtual(design, { conditions });
}

function simulated(slots: number, conditions?: Conditions): SimulationResult[] {
  return PROTOCOLS.map((protocol) =>
    simulate(buildScenario({ base: "field", settings: { protocol }, seed: 0, slots, conditions })),
  );
}

console.log("Experiment, on the simulated field preset");
const startMs = performance.now();
const day = await experiment(1, DAY_S);
const elapsedS = (performance.now() - startMs) / 1000;
report("24 hours of four arms", `${elapsedS.toFixed(1)} s`, "under 60 s", elapsedS < 60);
for (const [index, { protocol, mlr }] of simulated(1_000_000).entries()) {
  const measured = day.arms[index].measured.mlr!.value;
  report(
    `${protocol}, loss`,
    `${percent(measured)} against simulate's ${percent(mlr)}`,
    "within 0.9 points",
    Math.abs(measured - mlr) <= 0.009,
  );
}

const truths = simulated(TRUTH_SLOTS, bursts(0, 6 * DAY_S));
const runs: Results[] = [];
for (let seed = 1; seed <= SEEDS; seed++) runs.push(await experiment(seed, COVERAGE_S, bursts(seed, DAY_S)));
for (const measure of ["mlr", "directLoss", "rdc", "p95DelayS"] as const) {
  const isDelay = measure === "p95DelayS";
  const format = isDelay ? seconds : percent;
  // With no relay, the simulator has neither delays nor beacons' airtime to compare with.
  const arms = [...truths.entries()].filter(([, truth]) => truth[measure] > 0);
  const shares = arms.map(([index, truth]) => {
    const estimates = runs.map(({ arms }) => arms[index].measured[measure]!);
    const share =
      estimates.filter(({ interval: [low, high] }) => low <= truth[measure] && truth[measure] <= high)
        .length / SEEDS;
    const mean = sum(estimates.map(({ value }) => value)) / SEEDS;
    console.log(
      `     ${truth.protocol}, ${measure}: true ${format(truth[measure])}, mean ${format(mean)}, covered ${percent(share, 0)}`,
    );
    return share;
  });
  const covered = sum(shares) / shares.length;
  // The delay's interval is wider on purpose, by what the gateway cannot know.
  const most = isDelay ? 1 : 0.99;
  report(
    `intervals of ${measure} that cover the truth, ${SEEDS} seeds on bursty links`,
    percent(covered, 1),
    `91 to ${percent(most, 0)}`,
    covered >= 0.91 && covered <= most,
  );
}
