import fc from "fast-check";
import { presetNetwork } from "../../../../tools/planner/presets.js";
import { armsFor, nameOf } from "../../../../tools/testbed/experiment/arms.js";
import { designBlocks } from "../../../../tools/testbed/experiment/design.js";

const network = presetNetwork("field");
const windows = (count) =>
  armsFor(network, { protocols: ["single"], receiveWindows: Array.from({ length: count }, (_, i) => i + 5) });
const tally = (keys) => [
  ...keys.reduce((counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1), new Map()).values(),
];

test("each protocol takes only the values that affect it", () => {
  const arms = armsFor(network, {
    protocols: ["none", "single", "sliding"],
    receiveWindows: [5, 11],
    maxDelaysS: [25, 60],
  });
  expect(arms.map(nameOf)).toEqual([
    "none",
    "single, window 5",
    "single, window 11",
    "sliding, 25 s",
    "sliding, 60 s",
  ]);
});

test("a pair is compared with one of its relays, each at its usual window", () => {
  const arms = armsFor(presetNetwork("field", { protocol: "cooperative" }), {
    protocols: ["single", "cooperative"],
  });
  expect(arms).toMatchObject([
    { relayCount: 1, receiveWindow: 11 },
    { relayCount: 2, receiveWindow: 1 },
  ]);
});

test.each([
  [{ beaconPeriodS: 0 }, { protocols: ["single"] }, /has none: set beacon_period_s/],
  [{ protocol: "none" }, { protocols: ["single"] }, /needs a relay/],
  [{}, { protocols: ["cooperative"] }, /in pairs/],
  [{}, { protocols: ["none"], maxDelaysS: [5] }, /--max-delay is for/],
  [{}, { protocols: ["sliding"], maxDelaysS: [0] }, /cannot run the arm "sliding, 0 s"/],
])("an impossible experiment is refused: %j %j", (settings, choices, message) =>
  expect(() => armsFor(presetNetwork("field", settings), choices)).toThrow(message),
);

test("arms get equal time, take each place equally often and follow each other equally often", () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 2, max: 7 }),
      fc.integer({ min: 30, max: 200 }),
      fc.nat(),
      (count, hours, seed) => {
        const blocks = designBlocks(network.settings, windows(count), { durationS: hours * 3600, seed });
        const minutes = tally(blocks.flatMap(({ arm, rounds }) => Array(rounds).fill(arm)));
        expect(minutes).toEqual(Array(count).fill(Math.floor((hours * 60) / count)));
        const places = tally(blocks.map(({ arm }, index) => `${arm} at ${index % count}`));
        expect(places).toEqual(Array(count * count).fill(places[0]));
        const pairs = tally(
          blocks.flatMap(({ arm }, index) => (index % count ? `${arm} after ${blocks[index - 1].arm}` : [])),
        );
        expect(pairs).toEqual(Array(count * (count - 1)).fill(pairs[0]));
      },
    ),
    { seed: 1, numRuns: 30 },
  );
});

test("the shortest run that a refusal names is accepted", () => {
  const arms = armsFor(network, { protocols: ["none", "sliding"] });
  const design = (request) => () => designBlocks(network.settings, arms, { seed: 1, ...request });
  expect(design({ durationS: 599 })).toThrow(/--duration must be at least 600 s/);
  expect(design({ durationS: 600 })()).toHaveLength(2);
  expect(design({ durationS: 6000, blockS: 60 })).toThrow(/--block is too short/);
  expect(design({ durationS: 6000, blockS: 600 })()).toHaveLength(10);
});
