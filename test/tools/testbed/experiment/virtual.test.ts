import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Framing } from "../../../../shared/frames/framing.js";
import { presetNetwork } from "../../../../tools/planner/presets.js";
import { CUT_DB } from "../../../../tools/simulator/conditions.js";
import { analyse } from "../../../../tools/testbed/experiment/analysis.js";
import { armsFor } from "../../../../tools/testbed/experiment/arms.js";
import { Arrivals } from "../../../../tools/testbed/experiment/arrivals.js";
import { countMessages } from "../../../../tools/testbed/experiment/count.js";
import { designOf, ExperimentRecord } from "../../../../tools/testbed/experiment/record.js";
import { runVirtual } from "../../../../tools/testbed/experiment/virtual.js";
import { SlotPlan } from "../../../../shared/slot-plan.js";

const total = (values) => values.reduce((a, b) => a + b, 0);

function designFor(
  protocols,
  durationS,
  { settings = {}, sensors = 8, backhaulDb = 14, repeatsBeacons = true, blockS = undefined } = {},
) {
  const plain = presetNetwork("field", settings, sensors, { gatewayDb: 8, relayDb: 17, backhaulDb });
  const network = { ...plain, relays: plain.relays.map((relay) => ({ ...relay, repeatsBeacons })) };
  return designOf(network, armsFor(network, { protocols }), {
    durationS,
    blockS,
    seed: 1,
    command: "",
    isVirtual: true,
  });
}

/** Runs it, and works out from the air itself what each arm's counted blocks really held. */
async function withTruth(design, { conditions = undefined, meddle = () => undefined } = {}) {
  const notes = new Map();
  const [readings, relayFrames, delivered] = [[], [], new Map()];
  const framing = new Framing(design.network.settings);
  let offsetUs;
  const onField = (field, receiver) => {
    field.air.onTransmission = ({ from: { site }, signal, startUs }) => {
      const reading = site.role === "sensor" && framing.decodeSensorFrame(signal.bytes);
      if (reading) readings.push({ startUs, key: `${site.id}/${reading.seq}` });
      if (site.role === "relay") relayFrames.push({ startUs, airtimeUs: signal.durationUs });
    };
    receiver.on("delivery", ({ message: { sensor, seq, via } }) =>
      delivered.set(`${sensor}/${seq}`, { via, atUs: field.time.nowUs }),
    );
    receiver.once("frame", ({ endUs }) => (offsetUs = endUs - field.time.nowUs));
    meddle(field);
  };
  const store = {
    notes: () => notes,
    lastRowId: 0,
    addDelivery: () => undefined,
    flush: async () => undefined,
  };
  const results = await runVirtual(design, { conditions, onField, store });
  const { blocks } = ExperimentRecord.all(notes)[0];
  const truths = design.arms.map((_, arm) => {
    const own = blocks.filter((block, index) => !block.leftOut && design.blocks[index].arm === arm);
    const isOwn = ({ startUs }) =>
      own.some(({ fromUs, toUs }) => startUs + offsetUs >= fromUs && startUs + offsetUs < toUs);
    const sent = readings.filter(isOwn);
    const rdc =
      total(relayFrames.filter(isOwn).map((frame) => frame.airtimeUs)) /
      total(own.map(({ fromUs, toUs }) => toUs - fromUs));
    const delaysS = sent
      .filter(({ key }) => delivered.get(key)?.via === "relay")
      .map(({ key, startUs }) => (delivered.get(key).atUs - startUs) / 1e6)
      .sort((a, b) => a - b);
    return {
      p95DelayS: delaysS[Math.floor(0.95 * delaysS.length)],
      sent: sent.length,
      mlr: sent.filter(({ key }) => !delivered.has(key)).length / sent.length,
      rdc,
    };
  });
  return { results, truths, blocks };
}

function expectTrue({ results, truths }, lossError = 0.008) {
  for (const [index, { sent, measured }] of results.arms.entries()) {
    expect(Math.abs(sent / truths[index].sent - 1)).toBeLessThan(lossError * 1.5);
    expect(Math.abs(measured.mlr.value - truths[index].mlr)).toBeLessThan(lossError);
  }
}

test("what the gateway infers is what happened on the air, though a third of the relay's frames never arrive", async () => {
  const run = await withTruth(
    designFor(["none", "immediate", "single", "sliding"], 6 * 3600, { backhaulDb: 4 }),
  );
  expectTrue(run);
  for (const [index, { measured }] of run.results.arms.entries())
    expect(Math.abs(measured.rdc.value / run.truths[index].rdc - 1)).toBeLessThan(0.12);
  const [none] = run.results.arms;
  expect(none.recovered).toBe(0);
  for (const [index, { measured }] of [...run.results.arms.entries()].slice(1)) {
    const [lowS, highS] = measured.p95DelayS.interval;
    expect(lowS).toBeLessThan(run.truths[index].p95DelayS);
    expect(highS).toBeGreaterThan(run.truths[index].p95DelayS);
    expect(Math.abs(measured.p95DelayS.value / run.truths[index].p95DelayS - 1)).toBeLessThan(0.2);
  }
  expect(Math.abs(none.predicted.mlr - none.measured.mlr.value)).toBeLessThan(0.025);
  expect(run.results.differences[0].interval[1]).toBeLessThan(0);
  expect(run.results.restartCount).toBe(0);
});

test.each([
  ["paper framing, whose numbers wrap", { settings: { framing: "paper" } }],
  ["owned slots", { settings: { access: "scheduled" } }],
  ["a relay that repeats no beacons", { repeatsBeacons: false }],
])("it works with %s", async (_, options) => {
  // Past 256 messages a sensor, the test's own names would wrap too.
  const run = await withTruth(designFor(["none", "sliding"], 3000, { ...options, blockS: 750, sensors: 12 }));
  expect(run.results.arms.map(({ blockCount }) => blockCount)).toEqual([2, 2]);
  expectTrue(run, 0.012);
});

test("numbers that a restart skips are not lost messages", async () => {
  const meddle = ({ time, sensors, relays }) => {
    sensors.forEach((sensor, index) => time.at((1500 + 777 * index) * 1e6, () => sensor.boot()));
    time.at(4000e6, () => sensors[0].powerOff());
    time.at(6000e6, () => sensors[0].boot());
    time.at(5000e6, () => relays[0].boot());
  };
  // Sensor 1 skips about as many as it would have sent while off, so only its report can tell. That must not fade.
  const conditions = { changes: [{ timeS: 0, link: "gateway", ids: [1, 1], marginDb: 40 }] };
  const design = designFor(["single"], 8000, { settings: { protocol: "single" } });
  const run = await withTruth(design, { meddle, conditions });
  expectTrue(run, 0.005);
  expect(run.results.restartCount).toBeGreaterThanOrEqual(7);
  expect(Math.abs(run.results.arms[0].measured.rdc.value / run.truths[0].rdc - 1)).toBeLessThan(0.05);
});

test("a block whose switch the relay missed is left out", async () => {
  const design = designFor(["none", "immediate"], 3600, { blockS: 900 });
  const timeS = 60 * design.blocks[0].rounds;
  const changes = [
    { timeS: timeS - 30, link: "backhaul", marginDb: CUT_DB },
    { timeS: timeS + 200, link: "backhaul" },
  ];
  const { blocks, results } = await withTruth(design, { conditions: { changes } });
  expect(blocks.map(({ leftOut }) => leftOut)).toEqual([
    undefined,
    expect.stringMatching(/relay 0/),
    undefined,
    undefined,
  ]);
  expect(results.arms[design.blocks[1].arm]).toMatchObject({ blockCount: 1, leftOutCount: 1 });
});

test("the switch waits for a sliding relay's repairs, which the next arm does not get", async () => {
  const design = designFor(["none", "sliding"], 4800, { blockS: 1200 });
  const index = design.blocks.findIndex(({ arm }) => arm === 1);
  const endS = 60 * total(design.blocks.slice(0, index + 1).map(({ rounds }) => rounds));
  const changes = ["gateway", "backhaul"].flatMap((link) => [
    { timeS: endS - 500, link, marginDb: CUT_DB },
    { timeS: endS + 100, link },
  ]);
  const run = await withTruth(design, { conditions: { changes } });
  const [none, sliding] = run.results.arms;
  expectTrue(run, 0.02);
  expect(sliding.measured.directLoss.value).toBeGreaterThan(0.25);
  expect(sliding.measured.mlr.value).toBeLessThan(0.07);
  expect(sliding.measured.p95DelayS.value).toBeGreaterThan(400);
  expect(none).toMatchObject({ blockCount: 2, recovered: 0 });
});

test("a record of format 1 is still read, and a newer one is refused", () => {
  const notes = new Map(
    Object.entries(JSON.parse(readFileSync(join(__dirname, "../../../fixtures/experiment-v1.json"), "utf8"))),
  );
  const [record] = ExperimentRecord.all(notes);
  const arrivals = new Arrivals(new SlotPlan(record.design.network.settings));
  for (let counter = 0; counter < 80; counter += 2) {
    const timeUs = record.blocks[0].fromUs + (counter - 4) * 17.5e6;
    arrivals.add({ message: { sensor: 1, counter, via: "direct" }, earliestUs: timeUs, latestUs: timeUs });
  }
  const [, single] = analyse(record, arrivals).arms;
  expect(single).toMatchObject({ arm: { protocol: "single" }, blockCount: 1 });
  expect(single.measured.mlr.value).toBeCloseTo(0.5, 1);
  expect(single.measured.rdc.value).toBeCloseTo(0.034, 2);
  notes.set("1/design", { ...record.design, format: 2 });
  expect(() => ExperimentRecord.all(notes)).toThrow(/newer than this/);
});

test("a late recovery counts for a sliding block, and never for another arm's", () => {
  const design = designFor(["immediate", "sliding"], 600, { sensors: 1 });
  const record = ExperimentRecord.begin(new Map(), design, 0);
  const frames = { heard: 0, heardUs: 0, sent: 0 };
  const relays = [{ watchedUs: 1e8, numbered: frames, bare: frames, beacons: frames }];
  const arrivals = new Arrivals(new SlotPlan(design.network.settings));
  for (const index of [0, 1]) {
    record.setBlock(index, { fromUs: index * 1e8, toUs: (index + 1) * 1e8, relays });
    for (const [step, via] of ["direct", "relay", "direct", "direct"].entries()) {
      const counter = 4 * index + step;
      const timeUs = (counter + 0.5) * 25e6;
      const message = { sensor: 1, seq: counter, counter, via, sentAtMs: 0, receivedAtMs: 600_000 };
      arrivals.add({ message, earliestUs: timeUs, latestUs: timeUs });
    }
  }
  expect(analyse(record, arrivals).arms.map(({ measured }) => measured.mlr.value)).toEqual([0.25, 0]);
});

test("a prompt recovery counts, however wide the range that another arm's long window has given it", () => {
  const design = designFor(["immediate"], 600, { sensors: 1 });
  const record = ExperimentRecord.begin(new Map(), design, 0);
  record.setBlock(0, { fromUs: 0, toUs: 3e8, relays: [] });
  const arrivals = new Arrivals(new SlotPlan(design.network.settings));
  const message = { sensor: 1, counter: 0, via: "relay", sentAtMs: 100_000, receivedAtMs: 160_100 };
  arrivals.add({ message, earliestUs: 40e6, latestUs: 160e6 });
  expect(countMessages(record, arrivals).blocks).toMatchObject([{ recovered: 1, lost: 0 }]);
});
