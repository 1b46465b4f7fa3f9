import { PAPER_MARGINS } from "../../../gateway/network/network.js";
import { assignRelays } from "../../../tools/planner/assign.js";
import { analyseNetwork, makePlan } from "../../../tools/planner/plan.js";
import { radioSettingsFor } from "../../../tools/planner/radio-settings.js";
import { describedNetwork } from "../../../tools/planner/question.js";
import { fitCapture, fitStore } from "../../../tools/testbed/capture/recording.js";
import { buildScenario } from "../../../tools/simulator/build-scenario.js";
import { presetNetwork } from "../../../tools/planner/presets.js";
import { scatter } from "../../../tools/simulator/scatter.js";
import { simulate } from "../../../tools/simulator/simulate.js";
import { Store } from "../../../gateway/store/store.js";
import { recordField, writeCapture } from "../../support/capture.js";
import { runCli, scratchFolder } from "../../support/cli.js";

const planFor = (description, question = {}) =>
  makePlan({ ...describedNetwork("field", description), maxDelayS: 25, ...question });

test.each([
  ["paper", { protocol: "sliding" }, {}],
  ["paper", { protocol: "sliding", maxDelayS: 10 }, { sensorCount: 40, margins: { gatewayDb: 3 } }],
  ["field", { protocol: "sliding" }, {}],
  ["field", { protocol: "single" }, {}],
  ["field", { access: "scheduled", traffic: "periodic" }, { margins: { gatewayDb: 6, backhaulDb: 5 } }],
  [
    "field",
    { access: "scheduled", protocol: "cooperative", receiveWindow: 6 },
    { margins: { gatewayDb: 5 } },
  ],
  ["field", { access: "scheduled", protocol: "uncoded" }, { margins: { gatewayDb: 5 } }],
  ["field", radioSettingsFor({ region: "US915" }), { margins: { gatewayDb: 3, relayDb: 10 } }],
  ["field", { intervalS: 900 }, { sensorCount: 12, slots: 1_000_000, margins: { gatewayDb: 3, relayDb: 8 } }],
  ["field", { protocol: "immediate", access: "aloha", beaconPeriodS: 0 }, {}],
])("the expected figures are those of a simulation: %s %j %j", (base, settings, request) => {
  const scenario = buildScenario({ base, settings, seed: 1, slots: 100_000, ...request });
  const [expected, run] = [analyseNetwork({}, scenario.network), simulate(scenario)];
  expect(Math.abs(expected.mlr - run.mlr)).toBeLessThan(2 * (run.mlrCi95[1] - run.mlr));
  // Where a quarter of the relay's frames are lost, the model asks for some repairs that later frames make needless.
  const share = request.margins?.backhaulDb ? 0.1 : 0.04;
  expect(Math.abs(expected.rdc - run.rdc)).toBeLessThan(share * run.rdc + (run.rdcCi95[1] - run.rdc));
});

test.each([
  ["just keeps up", 20],
  ["falls behind", 40],
])("a relay at its legal duty cycle that %s loses what is expected", (_, sensorCount) => {
  const settings = { access: "scheduled", ...radioSettingsFor({ region: "IN865" }) };
  const scenario = buildScenario({ base: "field", settings, sensorCount, seed: 1, slots: 50_000 });
  const [expected, run] = [analyseNetwork({}, scenario.network), simulate(scenario)];
  expect(run.rdc).toBeCloseTo(0.0095, 3);
  expect(Math.abs(expected.mlr - run.mlr)).toBeLessThan(0.001 + 0.3 * run.mlr);
});

test("sliding is chosen unless the delay must be short or the readings are long and cannot be repaired", () => {
  const long = { payloadBytes: 80, interval: 60 };
  expect(planFor(long).chosen.settings.protocol).toBe("sliding");
  expect(makePlan({ ...describedNetwork("paper", long), maxDelayS: 25 }).chosen.settings.protocol).not.toBe(
    "sliding",
  );
  expect(planFor({}).chosen.settings).toMatchObject({ protocol: "sliding", relayCount: 1 });
  const quick = planFor({}, { maxDelayS: 0.5 }).chosen;
  expect(quick.settings.protocol).not.toBe("sliding");
  expect(quick.p95DelayS).toBeLessThan(0.6);
});

test("the fallback is cautious with beacons, and the estimate without", () => {
  expect(planFor({}).chosen.settings.fallbackLoss).toBe(0.3);
  const ideal = makePlan({ ...describedNetwork("paper", {}), maxDelayS: 25 });
  expect(ideal.chosen.settings.fallbackLoss).toBeCloseTo(0.09, 1);
});

test("a second relay is not recommended for what one can nearly do", () => {
  const { chosen } = planFor({ sensors: 200, interval: 300, gatewayDistance: [800, 2000] }, { maxDelayS: 2 });
  expect(chosen.settings.relayCount).toBe(1);
});

test("nothing over the duty cycle is recommended", () => {
  const { chosen, layout } = planFor({ region: "IN865" }, { maxDelayS: 10 });
  expect(chosen.relayDuty).toBeLessThanOrEqual(0.01);
  expect(layout.options.find(({ settings }) => settings.protocol === "immediate").obstacle).toMatch(/duty/);
});

test.each([{ gatewayMargin: 35, interval: 600 }, { relayMargin: -15 }, { backhaulMargin: -15 }])(
  "no relay is recommended where it would not help: %j",
  (description) => {
    expect(planFor(description)).toMatchObject({ relayHelps: false, network: { relays: [] } });
  },
);

test.each([
  [false, 1],
  [true, 2],
])("with overlap %s every placed sensor has %i relays", (overlap, copies) => {
  const network = scatter(presetNetwork("field", { relayCount: 8, intervalS: 300 }, 200), 5000, 1);
  const { relays } = assignRelays(network, { overlap });
  const counts = network.sensors.map(
    ({ id }) =>
      relays.filter(({ serves }) => serves.some(([first, last]) => id >= first && id <= last)).length,
  );
  expect(new Set(counts)).toEqual(new Set([copies]));
  expect(relays.every(({ position }) => position)).toBe(true);
});

test("a capture and a store give back the margins that made them", async () => {
  const assumed = presetNetwork("field");
  const real = { ...assumed, margins: { ...PAPER_MARGINS, gatewayDb: 5, relayDb: 8 } };
  const { keys, receptions, messages } = recordField(real, 4000);
  const folder = scratchFolder();
  const store = Store.open(folder, assumed);
  for (const message of messages)
    store.addDelivery({
      message,
      decoded: { ...message, body: message.payload, earliestUs: 0, latestUs: 0 },
    });
  await store.close();
  for (const { measurement } of [
    await fitCapture(writeCapture(receptions), assumed, keys),
    await fitStore(folder, assumed),
  ]) {
    expect(Math.abs(measurement.gatewayMarginDb - 5)).toBeLessThan(1);
    expect(Math.abs(measurement.relayMarginDb - 8)).toBeLessThan(1.5);
  }
  await expect(fitCapture(writeCapture(receptions.slice(0, 50)), assumed, keys)).rejects.toThrow(
    /at least 100/,
  );
});

test.each([
  ["--interval 1", /--interval must be at least/],
  ["--region us915 --bandwidth 125", /not lawful in US915/],
  ["--region AS923 --payload 200", /--payload-bytes makes a frame last/],
  ["--protocol cooperative --relays 3", /must be even/],
])("plan %s is refused", async (flags, message) => {
  const result = await runCli(["plan", "--sensors", "20", ...flags.split(" ")]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});
