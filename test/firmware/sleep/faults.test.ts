import fc from "fast-check";
import { SleepOscillator } from "../../../tools/simulator/sleep/oscillator.js";
import { seededRandom } from "../../../tools/random.js";
import { SLOW_NETWORK } from "../../bench/battery-run.js";
import { fromSensors, startField, statusOf } from "../../support/field.js";

const HOUR_S = 3600;

function oneSleeper(settings = {}, options = {}) {
  const run = startField(
    "field",
    { ...SLOW_NETWORK, protocol: "none", ...settings },
    { sensors: 1, battery: {}, air: { hasFading: false }, ...options },
  );
  return { run, sensor: run.field.sensors[0] };
}

test("no mixture of power cuts, crashes and damaged memory repeats a counter", () => {
  const event = fc.record({
    afterS: fc.oneof(fc.nat(200), fc.double({ min: 0, max: 1, noNaN: true })),
    waitsForWake: fc.boolean(),
    kind: fc.constantFrom("power cut", "crash", "damage", "torn write"),
    place: fc.nat(100_000),
  });
  const faults = {
    "power cut": (sensor) => sensor.boot(),
    crash: (sensor) => sensor.sleep.crash(),
    damage: ({ sleep }, place) => {
      const bytes = new Uint8Array(sleep.memory ?? 1);
      bytes[place % bytes.length] ^= 1 << (place % 8);
    },
    "torn write": (sensor, place) => sensor.storage.cutPowerAfter(place % 13),
  };
  fc.assert(
    fc.property(fc.array(event, { minLength: 5, maxLength: 20 }), (events) => {
      const { run, sensor } = oneSleeper({ intervalS: 20 });
      for (const { afterS, waitsForWake, kind, place } of events) {
        while (waitsForWake && !sensor.sleep.isAwake) run.forSeconds(0.05);
        run.forSeconds(afterS);
        // The simulated radio would finish a frame that a real crash cuts off.
        while (!sensor.running.radio.isAsleep && kind === "crash") run.forSeconds(0.05);
        faults[kind](sensor, place);
      }
      run.forSeconds(200);
      const { framing } = run.plan;
      const numbers = fromSensors(run.frames).flatMap(
        ({ signal }) => framing.decodeSensorFrame(signal.bytes)?.seq ?? [],
      );
      expect(numbers.length).toBeGreaterThan(5);
      expect(numbers.filter((number, index) => number <= numbers[index - 1])).toEqual([]);
    }),
    { seed: 1, numRuns: 12 },
  );
});

test("a sleep skips no counter, so the gateway sees no loss", () => {
  const { run } = oneSleeper();
  run.forSeconds(6 * HOUR_S);
  expect(run.messages.length).toBeGreaterThan(22);
  expect(run.messages.map(({ counter }) => counter - run.messages[0].counter)).toEqual(
    run.messages.map((_, index) => index),
  );
});

test("the duty cycle holds across sleeps", () => {
  const { run } = oneSleeper(
    { access: "aloha", beaconPeriodS: 0, traffic: "exponential", intervalS: 9.8 },
    { battery: { oscillator: "rc" } },
  );
  const frames = fromSensors(run.forSeconds(2 * HOUR_S));
  const hourUs = ({ startUs }) =>
    frames.reduce(
      (sum, f) => sum + (f.startUs >= startUs && f.startUs < startUs + 3600e6 ? f.endUs - f.startUs : 0),
      0,
    );
  const worstUs = Math.max(...frames.map(hourUs));
  expect(worstUs).toBeLessThanOrEqual(36e6);
  expect(worstUs).toBeGreaterThan(30e6);
});

test("a recorded beacon is refused after a sleep, and a cold boot sits out no round", () => {
  // The RC oscillator's windows open early enough for another frame to fit before the beacon.
  const { run, sensor } = oneSleeper({}, { battery: { oscillator: "rc" } });
  const recorded = run.forSeconds(700).find(({ role }) => role === "gateway").signal;
  run.forSeconds(2 * HOUR_S);
  while (sensor.sleep.isAwake) run.forSeconds(1);
  const { listenedUs } = sensor.running.radio;
  while (sensor.running.radio.listenedUs === listenedUs) run.forSeconds(0.002);
  run.field.air.transmit(run.field.air.attach({ role: "relay", id: 9 }), recorded);
  run.forSeconds(2 * HOUR_S);
  expect(statusOf(sensor).counts.beaconsReplayed).toBe(1);
  run.forSeconds(30);
  sensor.boot();
  run.forSeconds(300);
  expect(statusOf(sensor).counts).toMatchObject({ beacons: 1, beaconsReplayed: 0 });
});

test("a crystal that fails gives way to the RC oscillator, with no search", () => {
  const { run, sensor } = oneSleeper();
  run.forSeconds(3 * HOUR_S);
  while (!sensor.sleep.isAwake) run.forSeconds(0.05);
  sensor.sleep.failCrystal();
  const meter = run.field.meterSensors();
  run.forSeconds(6 * HOUR_S);
  expect(statusOf(sensor)).toMatchObject({ sleep: { oscillator: "rc" }, counts: { sentUnslotted: 1 } });
  expect(meter().partsMa.receiving).toBeLessThan(0.05);
});

describe("a sleeper's reading", () => {
  /** Settles on virtual time, as a promise that waits on a timer does on the board. */
  const after = (run, delayS, isRejected = false) => ({
    then: (resolve, reject) =>
      run.field.time.at(run.field.time.nowUs + delayS * 1e6, isRejected ? reject : resolve),
  });

  test.each(["crystal", "rc"])(
    "may wait two seconds for its probe, and is still fresh in its slot (%s)",
    (oscillator) => {
      const startsUs = [];
      const reading = () => (startsUs.push(run.field.time.nowUs), after(run, 2));
      const { run, sensor } = oneSleeper({}, { reading, battery: { oscillator } });
      run.forSeconds(6 * HOUR_S);
      const agesS = run.messages.slice(3).map(({ counter }) => {
        const sent = fromSensors(run.frames).filter(({ signal }) =>
          run.plan.framing.decodeSensorFrame(signal.bytes),
        );
        return (sent[counter % 2 ** 32].startUs - startsUs[counter % 2 ** 32]) / 1e6;
      });
      expect(agesS.length).toBeGreaterThan(18);
      // Where the slot closely follows a beacon, the reading is taken before the beacon.
      const [usualS, mostS] = oscillator === "crystal" ? [2.1, 5] : [5, 20];
      expect(agesS.sort((a, b) => a - b)[agesS.length >> 1]).toBeLessThan(usualS);
      expect(Math.max(...agesS)).toBeLessThan(mostS);
      expect(statusOf(sensor).counts.sentUnslotted).toBeLessThanOrEqual(2);
    },
  );

  test.each([
    ["rejects", (run) => after(run, 0.1, true)],
    ["never ends", () => ({ then: () => undefined })],
    ["crashes the board", (run) => (run.field.sensors[0].sleep.crash(), { then: () => undefined })],
  ])("that %s costs its messages, and neither the battery nor the slot", (_, fail) => {
    let isBroken = false;
    const { run, sensor } = oneSleeper({}, { reading: () => (isBroken ? fail(run) : undefined) });
    run.forSeconds(2 * HOUR_S);
    const [meter, before] = [run.field.meterSensors(), statusOf(sensor).counts];
    isBroken = true;
    run.forSeconds(12 * HOUR_S);
    isBroken = false;
    expect(meter().meanMa).toBeLessThan(0.13);
    const delivered = run.messages.length;
    run.forSeconds(2 * HOUR_S);
    expect(run.messages.length - delivered).toBeGreaterThanOrEqual(7);
    const { readingFailed, sentUnslotted } = statusOf(sensor).counts;
    expect(Math.abs(readingFailed - 48)).toBeLessThanOrEqual(1);
    expect(sentUnslotted).toBe(before.sentUnslotted);
  });
});

test("the oscillators move with temperature as their models say", () => {
  const spreadPpm = (kind) => {
    const oscillator = new SleepOscillator(kind, seededRandom(1), 20);
    const hourly = Array.from({ length: 25 }, (_, hour) => oscillator.ticksAt(hour * 3600e6));
    const rates = hourly.slice(1).map((ticks, hour) => ticks - hourly[hour]);
    return (Math.max(...rates) / Math.min(...rates) - 1) * 1e6;
  };
  // From 5 to 25 °C: 0.04 ppm/°C² about a turnover of 20 to 30 °C, and 1500 ppm/°C.
  expect(spreadPpm("crystal")).toBeGreaterThan(8);
  expect(spreadPpm("crystal")).toBeLessThan(25);
  expect(spreadPpm("rc") / 30_000).toBeCloseTo(1, 1);
});
