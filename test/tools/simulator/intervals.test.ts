import { seededRandom } from "../../../tools/random.js";
import { buildScenario } from "../../../tools/simulator/build-scenario.js";
import { Delays, estimateP95 } from "../../../tools/simulator/delays.js";
import { estimateDifference, estimateShare, studentT } from "../../../tools/simulator/intervals.js";
import { Ledger } from "../../../tools/simulator/ledger.js";
import { simulate } from "../../../tools/simulator/simulate.js";

const times = (length, make) => Array.from({ length }, (_, index) => make(index));
const covers = ({ interval: [low, high] }, truth) => low <= truth && truth <= high;
const shareOf = (trials, isTrue) => times(trials, isTrue).filter(Boolean).length / trials;

test.each([
  [1, 12.706],
  [3, 3.182],
  [5, 2.571],
  [19, 2.093],
  [120, 1.98],
])("Student's t for %i degrees of freedom is the tables' %f", (freedom, t) =>
  expect(studentT(freedom)).toBeCloseTo(t, 2),
);

test("with no spread between many batches, a share's interval is Wilson's", () => {
  // Newcombe (1998), "Two-sided confidence intervals for the single proportion": 81 of 263, and 0 of 20.
  const spread = (part, whole) => times(10_000, () => ({ part: part / 10_000, whole: whole / 10_000 }));
  expect(estimateShare(spread(81, 263)).interval).toEqual([
    expect.closeTo(0.2553, 3),
    expect.closeTo(0.3662, 3),
  ]);
  expect(estimateShare(spread(0, 20)).interval).toEqual([0, expect.closeTo(0.1611, 3)]);
});

test.each([
  ["rare and independent", 0.002, 1],
  ["common and independent", 0.15, 1],
  ["in bursts of 40", 0.15, 40],
])("about 95%% of intervals cover a loss that is %s", (_, loss, burst) => {
  const random = seededRandom(1);
  const batch = () => ({
    part: burst * times(200 / Math.min(burst, 10), () => random() < loss).filter(Boolean).length,
    whole: (burst * 200) / Math.min(burst, 10),
  });
  const covered = shareOf(500, () => covers(estimateShare(times(10, batch)), loss));
  expect(covered).toBeGreaterThan(0.92);
  expect(covered).toBeLessThan(0.995);
});

test("a difference is seen through a drift that both share, and not claimed from a few events", () => {
  const drifting = (extra) => times(8, (set) => ({ part: 100 * set + extra, whole: 2000 }));
  expect(covers(estimateDifference(drifting(40), drifting(0)), 0)).toBe(false);
  const few = (part) => times(3, () => ({ part, whole: 5 }));
  expect(covers(estimateDifference(few(1), few(0)), 0)).toBe(true);
});

test("the interval of a 95th percentile covers it, and reaches the limit while the tail is unseen", () => {
  const random = seededRandom(2);
  const batch = (count) => {
    const delays = new Delays();
    times(count, () => delays.add(-1e6 * Math.log(1 - random())));
    return delays;
  };
  expect(
    shareOf(60, () =>
      covers(
        estimateP95(
          times(5, () => batch(100)),
          99,
        ),
        Math.log(20),
      ),
    ),
  ).toBeGreaterThan(0.9);
  expect(
    estimateP95(
      times(5, () => batch(2)),
      99,
    ).interval[1],
  ).toBe(99);
});

test("a handful of messages gives no certainty", () => {
  const result = simulate(
    buildScenario({
      base: "paper",
      settings: { protocol: "sliding" },
      margins: { gatewayDb: 60 },
      seed: 1,
      slots: 50,
    }),
  );
  expect(result).toMatchObject({ mlr: 0, rdc: 0 });
  expect(result.mlrCi95[1]).toBeGreaterThan(0.3);
  expect(result.rdcCi95[1]).toBeGreaterThan(0.05);
});

test("the ledger knows a message 600 readings later, and one that lies about its time", () => {
  const ledger = new Ledger(0, 1e12);
  const payloads = times(601, (counter) => {
    const payload = new Uint8Array(4);
    ledger.read(payload, 1, counter);
    ledger.sensorSent(1, counter * 1e7);
    return payload;
  });
  const deliver = (counter, sentAtMs) =>
    ledger.delivered(
      {
        sensor: 1,
        seq: counter,
        counter,
        payload: payloads[counter],
        via: "relay",
        sentAtMs,
        sentAtErrorMs: 500,
      },
      7e9,
    );
  deliver(0, 400);
  deliver(1, 11_000);
  deliver(0, 400);
  expect(ledger.tally()).toMatchObject({ recovered: 2, wrong: 0, duplicates: 1, mistimed: 1 });
});
