import { buildScenario } from "../../../tools/simulator/build-scenario.js";
import { simulate } from "../../../tools/simulator/simulate.js";
import { runCli } from "../../support/cli.js";
import { REFERENCE } from "../../support/reference.js";

const run = (base, settings, request = {}) =>
  simulate(buildScenario({ base, settings, seed: 1, slots: 300_000, ...request }));
const halfWidth = ([low, high]) => (high - low) / 2;

test.each(REFERENCE)(
  "%s with a window of %i agrees with the reference",
  (protocol, receiveWindow, mlrPercent, rdcPercent) => {
    const result = run("paper", { protocol, receiveWindow });
    expect(halfWidth(result.mlrCi95)).toBeLessThan(0.007);
    expect(Math.abs(result.mlr - mlrPercent / 100)).toBeLessThan(1.5 * halfWidth(result.mlrCi95));
    expect(Math.abs(result.rdc - rdcPercent / 100)).toBeLessThanOrEqual(1.5 * halfWidth(result.rdcCi95));
    expect([result.wrong, result.duplicates]).toEqual([0, 0]);
  },
);

test("sliding meets its targets at the paper's setting", () => {
  const { mlr, rdc, p95DelayS, wrong, duplicates } = run(
    "paper",
    { protocol: "sliding" },
    { slots: 1_500_000 },
  );
  expect({ mlr: mlr <= 0.062, rdc: rdc <= 0.008, p95: p95DelayS <= 35, wrong, duplicates }).toEqual({
    mlr: true,
    rdc: true,
    p95: true,
    wrong: 0,
    duplicates: 0,
  });
});

test.each([
  ["paper", 10, 3, 1 / 2],
  ["paper", 40, 3, 1 / 2],
  ["paper", 40, 15, 1 / 2],
  ["field", 20, 11, 1 / 3],
])(
  "sliding beats immediate forwarding: %s, %i sensors, %i dB",
  (base, sensorCount, gatewayDb, airtimeShare) => {
    const request = { sensorCount, margins: { gatewayDb }, slots: 4e6 / sensorCount };
    const [sliding, immediate] = ["sliding", "immediate"].map((protocol) => run(base, { protocol }, request));
    expect(sliding.mlr).toBeLessThan(immediate.mlr);
    expect(sliding.rdc).toBeLessThan(airtimeShare * immediate.rdc);
    expect([sliding.wrong, sliding.duplicates]).toEqual([0, 0]);
  },
);

test.each(["immediate", "uncoded", "single", "cooperative", "sliding"])(
  "%s helps pure ALOHA sensors with no beacons at all",
  (protocol) => {
    const result = run("field", { protocol, access: "aloha", beaconPeriodS: 0 }, { slots: 40_000 });
    expect(result.mlr).toBeLessThan(0.85 * result.directLoss);
    expect([result.wrong, result.duplicates]).toEqual([0, 0]);
  },
);

test("in a cluster with overlap, the neighbours cover for a dead relay", () => {
  const settings = { relayCount: 4, gatewayCount: 2, intervalS: 60, maxDelayS: 60 };
  const cluster = {
    sensorCount: 40,
    margins: { gatewayDb: 3 },
    slots: 60_000,
    relayFailures: [{ relay: 1, at: 0.5 }],
  };
  const [alone, overlapping] = [false, true].map((overlap) =>
    run("field", settings, { ...cluster, overlap }),
  );
  expect(alone.mlrByHalf[1]).toBeGreaterThan(1.3 * alone.mlrByHalf[0]);
  expect(overlapping.mlrByHalf[1]).toBeLessThan(0.8 * alone.mlrByHalf[1]);
  expect([overlapping.wrong, overlapping.duplicates]).toEqual([0, 0]);
});

test("a seed gives one result, and another seed another", () => {
  const [a, b, c] = [1, 1, 2].map((seed) => run("field", {}, { seed, slots: 5000 }));
  expect(a).toEqual(b);
  expect(c.mlr).not.toBe(a.mlr);
});

test("the command passes on its flags, and names the one at fault", async () => {
  const flags =
    "--protocol single --sensors 7 --receive-window 5 --slots 20000 --seed 3 --interval 9 --gateway-margin -2 --relay-margin 9 --backhaul-margin 6";
  const [good, bad] = await Promise.all([
    runCli(["simulate", ...flags.split(" "), "--json"]),
    runCli(["simulate", "--receive-window", "0"]),
  ]);
  const request = {
    sensorCount: 7,
    slots: 20_000,
    seed: 3,
    margins: { gatewayDb: -2, relayDb: 9, backhaulDb: 6 },
  };
  expect(JSON.parse(good.stdout)).toEqual(
    run("paper", { protocol: "single", receiveWindow: 5, intervalS: 9 }, request),
  );
  expect(bad).toMatchObject({
    code: 2,
    stderr: "xorelay: --receive-window must be a whole number from 1 to 255, not 0\n",
  });
});
