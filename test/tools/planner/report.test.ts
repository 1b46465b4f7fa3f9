import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseNetwork } from "../../../gateway/network/network-file.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import { describeReport } from "../../../tools/planner/describe.js";
import { makePlan } from "../../../tools/planner/plan.js";
import { presetNetwork } from "../../../tools/planner/presets.js";
import { describedNetwork } from "../../../tools/planner/question.js";
import { reportOn } from "../../../tools/planner/report.js";
import { slotUseOf } from "../../../tools/planner/slot-use.js";
import { seededRandom } from "../../../tools/random.js";
import { draftNetwork } from "../../../tools/setup/draft.js";
import { networkFileText } from "../../../tools/setup/template.js";
import { ROOT, runCli } from "../../support/cli.js";

const WISHES = { region: "EU868", framing: "secure", sensors: 20, relays: 1, interval: 17.5, maxDelay: 25 };
const initText = (changes = {}) => networkFileText(draftNetwork("mill", { ...WISHES, ...changes }));
const parse = (text) => parseNetwork(text, "network.toml");

function planned(base, description = {}, wishes = {}) {
  const question = { ...describedNetwork(base, description), maxDelayS: 25, ...wishes };
  const plan = makePlan(question);
  const report = reportOn(question, plan, { batteryMah: 2500, isDeployed: base !== "field", notes: [] });
  const text = describeReport(report, "access" in description);
  return { plan, report, text, block: text.slice(text.indexOf("# For the network file")) };
}

describe("the lines to paste", () => {
  test("are accepted before any line of an init file, and after the last", () => {
    const lines = initText().split("\n");
    const { block } = planned(parse(initText()), {}, { relayCount: 2, protocol: "sliding", maxDelayS: 40 });
    for (let index = 0; index <= lines.length; index++) {
      const { settings, relays } = parse(lines.toSpliced(index, 0, block).join("\n"));
      expect(settings).toMatchObject({ maxDelayS: 40, relayCount: 2, access: "scheduled" });
      expect(relays.map(({ serves }) => serves)).toEqual([[[1, 10]], [[11, 20]]]);
    }
  });

  test.each([
    ["a short delay", initText(), {}, { maxDelayS: 0.5 }],
    ["a pair", initText(), { access: "slotted" }, { protocol: "cooperative" }],
    ["no relay", initText(), { relayMargin: -15 }, {}],
    ["the US", initText({ region: "US915" }), {}, { overlap: true }],
    ["a quiet relay", initText().replace("id = 0", "id = 0\nrepeats_beacons = false"), {}, {}],
    [
      "release 1",
      readFileSync(join(ROOT, "test/fixtures/network-v1.toml"), "utf8"),
      { access: "scheduled" },
      {},
    ],
  ])("turn the file into the planned network: %s", (_, text, description, wishes) => {
    const { plan, block } = planned(parse(text), description, wishes);
    const { settings, relays } = parse(`${text}\n${block}\n`);
    const { protocol, access, relayCount, sensorSlots } = plan.network.settings;
    expect(settings).toMatchObject({ protocol, access, relayCount, sensorSlots });
    expect(relays.map((relay) => relay.repeatsBeacons)).toEqual(
      plan.network.relays.map((r) => r.repeatsBeacons),
    );
  });

  test("leave a file's access alone if it was only assumed", () => {
    expect(parse(initText() + planned("field").block).settings.access).toBe("scheduled");
  });
});

test("each of several relays is reported with its sensors, even if that is all of them", () => {
  const { report } = planned("field", {}, { relayCount: 2, overlap: true });
  expect(report.relays.map(({ serves }) => serves)).toEqual(["1-20", "1-20"]);
});

describe("owned slots", () => {
  test.each([
    [20, { protocol: "sliding" }],
    [600, { protocol: "immediate", intervalS: 200, beaconPeriodS: 60 }],
  ])("%i sensors wait as long as readings at random moments do", (sensorCount, changes) => {
    const { settings, sensors } = presetNetwork("field", { access: "scheduled", ...changes }, sensorCount);
    const plan = new SlotPlan(settings);
    const random = seededRandom(1);
    const waitsS = Array.from({ length: 20_000 }, (_, index) => {
      const slot = 1e6 * random();
      return ((plan.nextOwnedSlot(1 + (index % sensorCount), Math.ceil(slot)) - slot) * plan.slotUs) / 1e6;
    });
    const use = slotUseOf(
      plan,
      sensors.map(({ id }) => id),
    );
    expect(use.meanWaitS / (waitsS.reduce((a, b) => a + b) / waitsS.length)).toBeCloseTo(1, 1);
    expect(Math.max(...waitsS) / use.longestWaitS).toBeCloseTo(1, 1);
  });

  test("the room that is stated is the room that there is", () => {
    const { plan, report, text } = planned("field", { access: "scheduled" });
    const withSensors = (count) => presetNetwork("field", plan.network.settings, count).settings;
    expect(() => checkNetwork(withSensors(report.slots.maxSensors))).not.toThrow();
    expect(() => checkNetwork(withSensors(report.slots.maxSensors + 1))).toThrow("too full");
    expect(text).toMatch(/A reading waits for its slot +\d/);
    expect(text).not.toMatch(/nearly full/);
    expect(planned("field", { access: "scheduled", sensors: report.slots.maxSensors }).text).toMatch(
      /nearly full/,
    );
    expect(() => planned("field", { access: "scheduled", sensors: 500 })).toThrow(/too full.* room for \d+/);
  });

  test("are suggested where frames collide", () => {
    expect(planned("field").text).toMatch(/With --access scheduled .* 0\.\d\d% would be lost/);
  });
});

test("a slow network's beacons are the lesser part of its airtime, and a file with frequent ones is told", () => {
  const { report } = planned("field", { sensors: 12, interval: 900 });
  expect(report.beaconRdc).toBeLessThan(report.rdc / 2);
  const file = initText({ sensors: 12, interval: 900 }).replace("period_s = 300", "period_s = 60");
  expect(planned(parse(file)).text).toMatch(/beacon_period_s = 300 is enough/);
});

test("a relay bridges an outage for as long as its log lasts", () => {
  const bridgedS = (description, wishes) => planned("field", description, wishes).report.bridgesOutageS;
  expect(bridgedS({ access: "scheduled" })).toBeGreaterThan(20 * 60);
  expect(bridgedS({ access: "scheduled", sensors: 40 })).toBeCloseTo(
    bridgedS({ access: "scheduled" }) / 2,
    0,
  );
  expect(bridgedS({}, { protocol: "immediate" })).toBeUndefined();
});

test("a file that is planned for another region keeps its spreading factors, unless the bandwidth changes", () => {
  const file = parse(initText({ interval: 60 }).replace("sensor_sf = 8", "sensor_sf = 9"));
  const sensorSfIn = (region) => describedNetwork(file, { region }).network.settings.sensorSf;
  expect([sensorSfIn("IN865"), sensorSfIn("US915")]).toEqual([9, 10]);
});

test("at one distance the US channel has the margin that the datasheet's sensitivities give", () => {
  const marginDb = (description) =>
    describedNetwork("field", { region: "US915", gatewayDistance: [800, 800], ...description }).network
      .margins.gatewayDb;
  // 17 dBm over -125 dBm, against 14 dBm over -126 dBm.
  expect(marginDb({}) - marginDb({ fixedChannelAuthorised: true })).toBeCloseTo(2, 1);
});

test("the command gives a board's battery life", async () => {
  const { stdout } = await runCli("plan --sensors 12 --interval 15min --board ttgo-v1 --json".split(" "));
  const { settings, battery } = JSON.parse(stdout);
  expect(settings).toMatchObject({ intervalS: 900, beaconPeriodS: 300 });
  expect(battery.board).toBe("ttgo-v1");
  expect(battery.sensorBatteryBuild.days).toBeLessThan(30);
});
