import { PAPER_MARGINS } from "../../../gateway/network/network.js";
import { presetNetwork } from "../../../tools/planner/presets.js";
import { BatteryRun, SLOW_NETWORK } from "../../bench/battery-run.js";

const HOUR_S = 3600;
const DAY_S = 24 * HOUR_S;
const OSCILLATORS = ["crystal", "rc"];
const WIDE = {
  region: "US915",
  bandwidthHz: 500_000,
  sensorFrequencyHz: 923_300_000,
  relayFrequencyHz: 923_300_000,
  relaySf: 8,
};

function settled(battery, settings = {}, { sensors = 4, margins = {}, settleS = HOUR_S / 2 } = {}) {
  const network = presetNetwork("field", { ...SLOW_NETWORK, ...settings }, sensors, {
    ...PAPER_MARGINS,
    ...margins,
  });
  const run = new BatteryRun({ network, seed: 1, battery });
  run.run(settleS);
  return run;
}

describe.each(OSCILLATORS)("with the %s oscillator", (oscillator) => {
  test("a day's frames stay in their slots though a fifth of the beacons are lost", () => {
    const run = settled(
      { oscillator },
      { protocol: "none" },
      { margins: { gatewayDb: 6.5 }, settleS: 3 * HOUR_S },
    );
    const reports = [];
    run.gateway.receiver.on("health", (health) => reports.push(health));
    const { frames, insideShare, draw, flashWrites } = run.run(DAY_S);
    expect(frames / 4).toBeCloseTo(96, -0.7);
    expect(insideShare).toBeGreaterThanOrEqual(0.99);
    expect(draw.meanMa).toBeLessThan(oscillator === "crystal" ? 0.075 : 0.25);
    expect(flashWrites).toBeLessThan(10);
    expect(reports.length).toBeGreaterThan(8);
    expect(reports.length).toBeLessThanOrEqual(20);
    expect(reports.at(-1)).toMatchObject({ isInStep: true, restarts: 0, failures: 0 });
  });

  test.each([
    ["exponential traffic", { traffic: "exponential" }, {}],
    ["an interval as short as the beacon period", { intervalS: 60 }, {}],
    ["an interval of six hours", { intervalS: 6 * HOUR_S, protocol: "none" }, {}],
    ["500 kHz", WIDE, {}],
    ["shared slots", { access: "slotted", traffic: "exponential" }, {}],
    ["only a relay in reach", {}, { gatewayDb: -60 }],
  ])("it keeps its slot with %s", (_, settings, margins) => {
    const { intervalS = 900 } = settings;
    const count = Math.min(15, Math.ceil(DAY_S / intervalS));
    const { frames, insideShare, draw } = settled({ oscillator }, settings, { margins }).run(
      count * intervalS,
    );
    // Random traffic sends 60 messages, give or take 8.
    expect(frames / (4 * count)).toBeCloseTo(1, settings.traffic ? 0 : 0.3);
    expect(insideShare).toBeGreaterThan(0.98);
    // No more than three seconds awake for each message, on top of the checks.
    expect(draw.meanMa).toBeLessThan(0.1 + (3 * 50) / intervalS);
  });

  test("with no beacons it never listens, and keeps its interval", () => {
    const { frames, draw } = settled(
      { oscillator },
      { access: "aloha", beaconPeriodS: 0, protocol: "none" },
    ).run(DAY_S / 2);
    expect(Math.abs(frames / (4 * 48) - 1)).toBeLessThan(0.04);
    expect(draw.partsMa.receiving).toBe(0);
  });

  test("a month without the gateway costs a tenth of a battery at most, and then it finds its slot again", () => {
    const run = settled(
      { oscillator },
      { protocol: "none", intervalS: HOUR_S },
      { sensors: 1, margins: { gatewayDb: 30 } },
    );
    run.gateway.disconnect();
    const { frames, draw } = run.run(30 * DAY_S);
    expect(frames / (30 * 24)).toBeCloseTo(1, 1.5);
    expect(draw.meanMa * 30 * 24).toBeLessThan(250);
    run.reconnect();
    run.run(DAY_S + HOUR_S);
    expect(run.run(8 * HOUR_S).insideShare).toBe(1);
  });

  test("it follows a schedule that changes while it sleeps", () => {
    const run = settled({ oscillator }, { protocol: "none" });
    run.gateway.receiver.reschedule({ intervalS: 450 });
    run.run(HOUR_S);
    const { frames, insideShare } = run.run(3 * HOUR_S);
    expect([Math.round(frames / 24), insideShare]).toEqual([4, 1]);
  });

  test("it allows for a boot that is five times as slow", () => {
    const { frames, insideShare } = settled({ oscillator, bootMs: 1500 }, { protocol: "none" }).run(
      5 * HOUR_S,
    );
    expect([Math.round(frames / 20), insideShare]).toEqual([4, 1]);
  });
});

describe("the plan", () => {
  test.each([
    ["15 minutes", {}, {}, {}],
    ["a minute", {}, { intervalS: 60 }, {}],
    ["an hour", {}, { intervalS: HOUR_S }, {}],
    ["only a relay in reach", {}, {}, { gatewayDb: -60 }],
    ["an old board", { board: "ttgo-v2-1" }, {}, {}],
  ])("is within a tenth of the charge that is drawn with %s", (_, battery, settings, margins) => {
    const { intervalS = 900 } = settings;
    const run = settled(battery, settings, { margins, settleS: 3 * HOUR_S });
    const { meanMa, partsMa } = run.planned;
    expect(Math.abs((meanMa - partsMa.searching) / run.run(48 * intervalS).draw.meanMa - 1)).toBeLessThan(
      0.1,
    );
  });

  test("knows what a slow probe costs", () => {
    const [quick, slow] = [0, 2].map((readingS) => {
      const network = presetNetwork("field", { ...SLOW_NETWORK, protocol: "none" }, 2);
      const reading = () => ({ then: (resolve) => time.at(time.nowUs + readingS * 1e6, resolve) });
      const run = new BatteryRun({ network, seed: 1, battery: {}, reading });
      const { time } = run.field;
      run.run(3 * HOUR_S);
      return { meanMa: run.run(DAY_S / 2).draw.meanMa, planned: run.planned };
    });
    expect((slow.meanMa - quick.meanMa) / (2 * quick.planned.perReadingSecondMa)).toBeCloseTo(1, 0.7);
  });

  test.each([60, 300])(
    "knows what an outage and a restart cost with a beacon every %i s",
    (beaconPeriodS) => {
      const run = settled({}, { beaconPeriodS, protocol: "none" }, { settleS: 3 * HOUR_S });
      const chargeMah = (...stretches) => stretches.reduce((sum, { draw }) => sum + 3 * draw.meanMa, 0);
      const usualMah = chargeMah(run.run(3 * HOUR_S));
      const outageMah = chargeMah(run.runDark(3 * HOUR_S), run.run(3 * HOUR_S)) - 2 * usualMah;
      run.run(beaconPeriodS / 2);
      for (const sensor of run.field.sensors) sensor.boot();
      const restartMah = chargeMah(run.run(3 * HOUR_S)) - usualMah;
      expect((run.planned.partsMa.searching * 30 * 24) / (outageMah + restartMah)).toBeCloseTo(1, 0.4);
    },
  );
});

test("in shared slots, sensors with the RC oscillator queue after a beacon and never collide", () => {
  const settings = { access: "slotted", intervalS: 60, protocol: "none" };
  const run = settled({ oscillator: "rc" }, settings, { sensors: 8, margins: { gatewayDb: 60 } });
  const { frames, insideShare, lossNow } = run.run(HOUR_S);
  run.run(10);
  expect([Math.round(frames / 60), insideShare, lossNow()]).toEqual([8, 1, 0]);
});

test.each([
  [
    "shared slots and a relay that forwards at once",
    { access: "slotted", protocol: "immediate" },
    6 * HOUR_S,
  ],
  ["an interval shorter than the beacon period", { intervalS: 20 }, HOUR_S / 2],
])("with %s a crystal keeps slots, and the RC oscillator gives them up", (_, settings, durationS) => {
  const [crystal, rc] = OSCILLATORS.map((oscillator) =>
    settled({ oscillator }, settings, { settleS: durationS / 2 }).run(durationS),
  );
  expect(crystal.insideShare).toBe(1);
  expect(rc.insideShare).toBeLessThan(0.5);
  expect(rc.frames / crystal.frames).toBeCloseTo(1, 0.3);
  expect(rc.draw.partsMa.receiving).toBeLessThan(0.02);
});

test("the measure fails when the temperature moves far faster than the firmware allows for", () => {
  expect(settled({ swingC: 600 }, { protocol: "none" }).run(DAY_S / 4).insideShare).toBeLessThan(0.99);
});
