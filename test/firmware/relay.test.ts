import { parseFrame } from "../../gateway/receiver/frame-parser.js";
import { airtimeUs } from "../../shared/airtime.js";
import { modulo } from "../../shared/slot-plan.js";
import { fromSensors, relayed, startField, statusOf } from "../support/field.js";

const SLOT_US = 82_432;
const STRONG = { air: { hasFading: false } };
const parse = (run, { signal, sf }) =>
  parseFrame(run.plan, { crc: "good", bytes: signal.bytes, spreadingFactor: sf, bandwidthHz: 125e3 });
const namesIn = (run, frames) =>
  frames.flatMap((frame) => parse(run, frame).names.map((name) => run.plan.framing.keyOf(name)));
const overlap = (a, b) => a.startUs < b.endUs && b.startUs < a.endUs;

test.each(["immediate", "uncoded", "single", "cooperative", "sliding"])(
  "a %s relay that hears nothing sends nothing",
  (protocol) => {
    expect(startField("paper", { protocol }, { sensors: 0 }).forSeconds(300)).toEqual([]);
  },
);

test("a single relay sends each window's sum in its transmit slot, and misses only what is sent then", () => {
  const run = startField("paper", { protocol: "single" }, { sensors: 1, ...STRONG });
  const frames = run.forSeconds(3000);
  const isTransmitSlot = ({ startUs }) => (startUs / SLOT_US) % 12 === 0;
  expect(relayed(frames).filter((frame) => !isTransmitSlot(frame))).toEqual([]);
  expect(namesIn(run, relayed(frames))).toEqual(
    namesIn(
      run,
      fromSensors(frames).filter((frame) => !isTransmitSlot(frame)),
    ),
  );
});

test.each([1, 4])(
  "one of a cooperative pair is always listening, and the other sleeps, with a window of %i",
  (receiveWindow) => {
    const run = startField("paper", { protocol: "cooperative", receiveWindow }, { sensors: 1, ...STRONG });
    const frames = run.forSeconds(3000);
    expect(namesIn(run, relayed(frames))).toEqual(namesIn(run, fromSensors(frames)));
    for (const { running } of run.field.relays) expect(running.radio.listenedUs / 3000e6).toBeCloseTo(0.5, 3);
  },
);

test("a full sum stops at 15 messages, and uncoded forwarding at two frames", () => {
  const busy = { receiveWindow: 100, intervalS: 3 };
  const sums = startField("paper", { protocol: "single", ...busy });
  expect(Math.max(...relayed(sums.forSeconds(100)).map((frame) => parse(sums, frame).names.length))).toBe(15);
  const slots = relayed(startField("paper", { protocol: "uncoded", ...busy }).forSeconds(100)).map((f) =>
    Math.floor(f.startUs / SLOT_US),
  );
  expect(slots.length).toBe(2 * new Set(slots).size);
});

test.each(["immediate", "uncoded", "single", "cooperative"])(
  "with real clocks, a %s relay's frames never overrun their slot",
  (protocol) => {
    const run = startField("field", {
      protocol,
      intervalS: 10,
      ...(protocol === "single" && { receiveWindow: 60 }),
    });
    run.forSeconds(600);
    const inSlot = [];
    run.gateway.receiver.on("frame", ({ kind, endUs, airtimeUs: frameUs }) => {
      const { slotUs, settings } = run.plan;
      if (kind !== "sensor")
        inSlot.push(modulo(endUs - frameUs, slotUs) + frameUs <= slotUs - settings.turnaroundUs);
    });
    run.forSeconds(1500);
    expect(inSlot.length).toBeGreaterThan(150);
    expect(inSlot).not.toContain(false);
    for (const relay of run.field.relays) expect(statusOf(relay).counts.tooLate).toBe(0);
  },
);

test("without slots, a window that ends in the middle of a frame waits for it", () => {
  const run = startField(
    "paper",
    { protocol: "single", access: "aloha", receiveWindow: 3, intervalS: 2 },
    { sensors: 1, ...STRONG },
  );
  const frames = run.forSeconds(500);
  const windowEndUs = ({ startUs }) => Math.ceil(startUs / (4 * SLOT_US)) * 4 * SLOT_US;
  const straddling = fromSensors(frames).filter(
    (f) => windowEndUs(f) - f.startUs > 11_000 && windowEndUs(f) < f.endUs,
  );
  expect(straddling.length).toBeGreaterThan(20);
  const named = (frame) =>
    relayed(frames).some(
      (sum) =>
        sum.startUs >= frame.endUs &&
        sum.startUs < frame.endUs + SLOT_US &&
        namesIn(run, [sum]).includes(namesIn(run, [frame])[0]),
    );
  expect(straddling.filter((frame) => !named(frame))).toEqual([]);
});

test("a relay takes in only the sensors that it serves", () => {
  const run = startField("paper", { protocol: "single" });
  const [relay] = run.field.relays;
  relay.settings = {
    ...relay.settings,
    serves: [
      [3, 4],
      [9, 9],
    ],
  };
  relay.boot();
  expect(new Set(namesIn(run, relayed(run.forSeconds(600))).map((key) => key >> 8))).toEqual(
    new Set([3, 4, 9]),
  );
});

describe("a sliding relay", () => {
  test.each([
    ["paper", 1],
    ["field", 1],
    ["field", 4],
  ])(
    "first sends each message within the longest delay, and once more after that (%s, %i relays)",
    (preset, relayCount) => {
      const run = startField(preset, { protocol: "sliding", maxDelayS: 12, relayCount }, { sensors: 10 });
      run.forSeconds(400);
      const frames = run.forSeconds(2000);
      const sums = relayed(frames)
        .filter(({ id }) => id === 0)
        .map((frame) => ({ ...frame, keys: namesIn(run, [frame]) }));
      const carriers = fromSensors(frames)
        .filter(({ endUs }) => endUs < 2350e6)
        .map((frame) => ({ frame, sums: sums.filter(({ keys }) => keys.includes(namesIn(run, [frame])[0])) }))
        .filter(({ sums }) => sums.length > 0);
      expect(carriers.length).toBeGreaterThan(900);
      expect(
        Math.max(...carriers.map(({ frame, sums }) => sums[0].startUs - frame.endUs)),
      ).toBeLessThanOrEqual(12e6);
      // With receipts, a batch that goes out whole is not covered twice.
      const twice = carriers.filter(({ sums }) => sums.length === 2).length / carriers.length;
      expect(twice).toBeGreaterThanOrEqual(preset === "paper" ? 1 : 0.8);
    },
  );

  test("builds no frame while a beacon is on the air", () => {
    const run = startField("field", { relayCount: 4, maxDelayS: 4 }, STRONG);
    run.forSeconds(400);
    const frames = run.forSeconds(3000);
    const beacons = frames.filter(({ role, sf }) => role !== "sensor" && sf === 8);
    const builds = relayed(frames).map(({ startUs }) => ({
      startUs: startUs - 2 * run.plan.slotUs,
      endUs: startUs,
    }));
    expect(Math.min(beacons.length, builds.length)).toBeGreaterThan(200);
    expect(builds.filter((build) => beacons.some((beacon) => overlap(build, beacon)))).toEqual([]);
  });

  test("starts sending in a slot that it has found empty", () => {
    const frames = startField("paper", { protocol: "sliding", maxDelayS: 5 }, STRONG).forSeconds(2000);
    const interrupted = relayed(frames).filter((sum) =>
      fromSensors(frames).some((f) => f.startUs < sum.startUs && overlap(f, sum)),
    );
    expect(interrupted.length / relayed(frames).length).toBeLessThan(0.01);
  });

  test("stays within a 1% band under heavy loss, and still recovers much", () => {
    const run = startField(
      "field",
      { relayFrequencyHz: 868_300_000 },
      { sensors: 40, margins: { gatewayDb: 4 } },
    );
    run.forSeconds(1200);
    const airtime = run
      .forSeconds(3600)
      .filter(({ role }) => role === "relay")
      .reduce((sum, f) => sum + f.endUs - f.startUs, 0);
    expect(airtime).toBeLessThanOrEqual(36e6);
    expect(run.messages.filter(({ via }) => via === "relay").length).toBeGreaterThan(500);
  });

  test("is retuned by beacons, and goes back to its safe setting when they stop", () => {
    const run = startField("field");
    const meanBytes = (frames) =>
      relayed(frames).reduce((sum, f) => sum + f.signal.bytes.length, 0) / relayed(frames).length;
    run.forSeconds(900);
    const tuned = meanBytes(run.forSeconds(900));
    run.gateway.disconnect();
    run.forSeconds(3600);
    expect(meanBytes(run.forSeconds(900))).toBeGreaterThan(1.15 * tuned);
    expect(airtimeUs(7, Math.round(tuned))).toBeLessThan(300_000);
  });
});

test.each([
  ["sliding", 8],
  ["single", 8],
  ["immediate", 3],
  ["cooperative", 6],
])("synchronised %s relays never send at the same time", (protocol, relayCount) => {
  const run = startField("field", { protocol, relayCount, receiveWindow: 8, maxDelayS: 10 }, { sensors: 10 });
  run.forSeconds(600);
  const frames = run.forSeconds(900).filter(({ role }) => role !== "sensor");
  expect(new Set(relayed(frames).map(({ id }) => id)).size).toBe(relayCount);
  expect(frames.filter((frame, i) => i > 0 && overlap(frame, frames[i - 1]))).toEqual([]);
});
