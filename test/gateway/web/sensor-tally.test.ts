import fc from "fast-check";
import { SensorTally } from "../../../gateway/web/sensor-tally.js";

const INTERVAL_MS = 10_000;
const PATIENCE_MS = 60_000;

describe.each([
  ["secure", 4096],
  ["paper", 256],
])("in %s framing", (framing, seqCount) => {
  function start() {
    const tally = new SensorTally({ seqCount, intervalMs: INTERVAL_MS, patienceMs: PATIENCE_MS });
    const add = (counter, sentAtMs, lateMs = 0) =>
      tally.add({
        seq: counter % seqCount,
        counter: framing === "secure" ? counter : undefined,
        via: lateMs ? "relay" : "direct",
        sentAtMs: sentAtMs + lateMs / 4,
        sentAtErrorMs: lateMs * 0.75,
        receivedAtMs: sentAtMs + lateMs,
      });
    const addOnTime = (...counters) => counters.forEach((counter) => add(counter, counter * INTERVAL_MS));
    return { tally, add, addOnTime };
  }

  test("a gap is not lost until the relay has had its time", () => {
    const { tally, addOnTime } = start();
    addOnTime(0, 3);
    tally.settle(3 * INTERVAL_MS + PATIENCE_MS - 1);
    expect([tally.lost, tally.awaited]).toEqual([0, 2]);
    tally.settle(3 * INTERVAL_MS + PATIENCE_MS);
    expect([tally.lost, tally.awaited]).toEqual([2, 0]);
  });

  test("a recovery after the gap was given up is not both lost and recovered", () => {
    const { tally, add, addOnTime } = start();
    addOnTime(0, 2);
    tally.settle(100_000);
    expect(add(1, INTERVAL_MS, 95_000)).toBe(false);
    expect([tally.lost, tally.settled]).toEqual([0, { direct: 2, relay: 1 }]);
  });

  test.each([
    ["a reboot", 10 + seqCount / 16 + 20],
    ["provisioning", 2 ** 32],
  ])("%s does not show as losses", (_, next) => {
    const { tally, add, addOnTime } = start();
    addOnTime(8, 9);
    add(next, 12 * INTERVAL_MS);
    add(next + 2, 14 * INTERVAL_MS);
    expect(tally.awaited).toBe(1);
    tally.settle(Infinity);
    expect([tally.lost, tally.restarts]).toEqual([1, 1]);
  });

  test("a long outage is not taken for a reboot", () => {
    const { tally, addOnTime } = start();
    addOnTime(0, 201);
    tally.settle(Infinity);
    expect([tally.lost, tally.restarts]).toEqual([200, 0]);
  });

  test("the losses of a sensor that is faster than the network's interval are not taken for reboots", () => {
    const { tally, add } = start();
    for (let counter = 0; counter <= 200; counter++)
      if (counter < 150 || counter >= 180) add(counter, counter * 500);
    tally.settle(Infinity);
    expect([tally.lost, tally.restarts]).toEqual([30, 0]);
  });

  test("no mix of losses, late recoveries and wraps miscounts", () => {
    const fate = fc.oneof(fc.constant(0), fc.constant(undefined), fc.integer({ min: 1, max: PATIENCE_MS }));
    const property = fc.property(
      fc.nat(5000),
      fc.array(fate, { minLength: 300, maxLength: 600 }),
      (first, fates) => {
        const { tally, add } = start();
        const arrivals = [0, ...fates, 0]
          .map((lateMs, i) => ({ counter: first + i, sentAtMs: i * INTERVAL_MS, lateMs }))
          .filter(({ lateMs }) => lateMs !== undefined)
          .sort((a, b) => a.sentAtMs + a.lateMs - b.sentAtMs - b.lateMs);
        for (const { counter, sentAtMs, lateMs } of arrivals) add(counter, sentAtMs, lateMs);
        tally.settle(Infinity);
        expect([tally.lost, tally.settled.relay, tally.restarts]).toEqual([
          fates.filter((lateMs) => lateMs === undefined).length,
          fates.filter((lateMs) => lateMs > 0).length,
          0,
        ]);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 40 });
  });
});
