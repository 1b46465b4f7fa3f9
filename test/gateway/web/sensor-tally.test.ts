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
    expect([tally.lost, tally.delivered]).toEqual([0, { direct: 2, relay: 1 }]);
  });

  test.each([
    ["a reboot", 10 + seqCount / 16 + 20],
    ["provisioning", 2 ** 32],
  ])("%s does not show as losses", (_, next) => {
    const { tally, add, addOnTime } = start();
    addOnTime(8, 9);
    add(next, 12 * INTERVAL_MS);
    add(next + 2, 14 * INTERVAL_MS);
    tally.settle(14 * INTERVAL_MS);
    expect(tally.awaited).toBe(1);
    tally.settle(Infinity);
    expect([tally.lost, tally.saved.restarts]).toEqual([1, 1]);
  });

  test.each(["before", "after"])(
    "a new battery's skip is no loss, with the report %s the message",
    (order) => {
      const { tally, add, addOnTime } = start();
      const bootMs = 500 * INTERVAL_MS;
      addOnTime(0, 2, 9);
      if (order === "before") tally.noteBoot(bootMs);
      add(50, bootMs + 100);
      if (order === "after") tally.noteBoot(bootMs);
      add(52, bootMs + 2 * INTERVAL_MS);
      tally.settle(Infinity);
      expect([tally.lost, tally.saved.restarts]).toEqual([8, 1]);
    },
  );

  test("a repair takes back losses from many gaps ago, and from before the gateway restarted", () => {
    const old = start();
    for (let counter = 200; counter <= 300; counter += 2) old.addOnTime(counter);
    const repair = ({ add }, counter) => add(counter, counter * INTERVAL_MS, 4);
    expect([repair(old, 201), repair(old, 199), old.tally.lost]).toEqual([false, false, 49]);
    const next = start();
    next.addOnTime(300);
    next.tally.resume(old.tally.delivered, JSON.parse(JSON.stringify(old.tally.saved)));
    next.addOnTime(302);
    expect([repair(next, 203), repair(next, 299), next.tally.lost]).toEqual([false, false, 48]);
    expect(next.tally.delivered).toEqual({ direct: 52, relay: 4 });
  });

  test("a long outage is not taken for a reboot", () => {
    const { tally, addOnTime } = start();
    addOnTime(0, 201);
    tally.settle(Infinity);
    expect([tally.lost, tally.saved.restarts]).toEqual([200, 0]);
  });

  test("the losses of a sensor that is faster than the network's interval are not taken for reboots", () => {
    const { tally, add } = start();
    for (let counter = 0; counter <= 200; counter++)
      if (counter < 150 || counter >= 180) add(counter, counter * 500);
    tally.settle(Infinity);
    expect([tally.lost, tally.saved.restarts]).toEqual([30, 0]);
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
        expect([tally.lost, tally.delivered.relay, tally.saved.restarts]).toEqual([
          fates.filter((lateMs) => lateMs === undefined).length,
          fates.filter((lateMs) => lateMs > 0).length,
          0,
        ]);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 40 });
  });
});
