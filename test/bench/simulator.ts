import { PROTOCOLS, type Protocol } from "../../shared/settings.js";
import { buildScenario } from "../../tools/simulator/build-scenario.js";
import { simulate, type Scenario } from "../../tools/simulator/simulate.js";
import { liveMb, report } from "./report.js";

const TRIES = 3;

function paperScenario(protocol: Protocol, sensorCount: number, slots: number): Scenario {
  return buildScenario({ base: "paper", settings: { protocol }, sensorCount, slots, seed: 1 });
}

/** The quickest of a few runs, since other work on the machine only ever adds time. */
function time(scenario: Scenario): { slotsPerS: number; usPerMessage: number } {
  const runs = Array.from({ length: TRIES }, () => {
    const startMs = performance.now();
    const { sent } = simulate(scenario);
    return { sent, elapsedMs: performance.now() - startMs };
  });
  const elapsedMs = Math.min(...runs.map((run) => run.elapsedMs));
  return { slotsPerS: (1000 * scenario.slots) / elapsedMs, usPerMessage: (1000 * elapsedMs) / runs[0].sent };
}

console.log("Simulator, at the paper's setting");
for (const protocol of PROTOCOLS) {
  const [few, many] = [time(paperScenario(protocol, 20, 2e6)), time(paperScenario(protocol, 200, 2e5))];
  const growth = many.usPerMessage / few.usPerMessage;
  report(
    `${protocol}, 20 sensors`,
    `${Math.round(few.slotsPerS / 1000)}k slots/s`,
    "at least 500k",
    few.slotsPerS >= 500_000,
  );
  report(`${protocol}, time per message at 200 sensors`, `${growth.toFixed(2)}x`, "under 2x", growth < 2);
}

const heldMb: number[] = [];
simulate(
  paperScenario("sliding", 20, 10e6),
  (share) => (share === 0.1 || share === 1) && heldMb.push(liveMb()),
);
const figure = `${heldMb[0].toFixed(1)} MB after 1M slots, ${heldMb[1].toFixed(1)} MB after 10M`;
report("live memory", figure, "grows by under 1 MB", heldMb[1] - heldMb[0] < 1);
