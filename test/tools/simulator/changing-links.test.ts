import fc from "fast-check";
import { buildScenario } from "../../../tools/simulator/build-scenario.js";
import { LINKS, NAMED_CONDITIONS } from "../../../tools/simulator/conditions.js";
import { simulate } from "../../../tools/simulator/simulate.js";

function run(settings, request = {}) {
  const result = simulate(buildScenario({ base: "field", seed: 2, slots: 64_000, settings, ...request }));
  expect(result).toMatchObject({ wrong: 0, duplicates: 0, mistimed: 0 });
  return result;
}

test.each(["blocked", "dark"])("slotted and %s, only what nobody heard is lost", (name) => {
  const request = { conditions: NAMED_CONDITIONS[name] };
  const [sliding, immediate] = ["sliding", "immediate"].map((protocol) => run({ protocol }, request));
  expect(sliding.mlr - sliding.unheard).toBeLessThanOrEqual(0.0015);
  expect(sliding.mlr).toBeLessThanOrEqual(0.095);
  expect(sliding.rdc).toBeLessThan(immediate.rdc / 2);
});

test.each([
  ["one relay", {}, {}, 0.0026, 0.014],
  ["a delay of 60 s", { maxDelayS: 60 }, {}, 0.0026, 0.01],
  ["two relays", { relayCount: 2 }, { overlap: true }, 0.0003, 0.025],
])("owned slots with %s lose only what fading takes", (_, settings, request, mlr, rdc) => {
  const result = run({ access: "scheduled", ...settings }, { ...request });
  expect(result.mlr).toBeCloseTo(result.unheard, 9);
  expect(result.mlr).toBeLessThanOrEqual(mlr);
  expect(result.rdc).toBeLessThanOrEqual(rdc);
});

test("under any conditions, sliding loses no more than immediate forwarding", () => {
  const spell = fc.record({
    link: fc.constantFrom(...LINKS),
    fromS: fc.integer({ min: 0, max: 2400 }),
    lengthS: fc.integer({ min: 10, max: 900 }),
    firstId: fc.integer({ min: 1, max: 12 }),
    idCount: fc.option(fc.integer({ min: 1, max: 10 })),
    marginDb: fc.constantFrom(-60, -10, -3, 0, 3, 6, 30),
  });
  const network = fc.record({
    access: fc.constantFrom("slotted", "scheduled"),
    intervalS: fc.constantFrom(17.5, 30, 60),
    maxDelayS: fc.constantFrom(10, 25, 60),
    payloadBytes: fc.constantFrom(4, 10, 24),
  });
  const property = fc.property(
    fc.array(spell, { minLength: 1, maxLength: 10 }),
    network,
    fc.integer({ min: 4, max: 24 }),
    fc.nat(1000),
    (spells, settings, sensorCount, seed) => {
      const changes = spells.flatMap(({ link, fromS, lengthS, firstId, idCount, marginDb }) => {
        const ids = idCount && link !== "backhaul" ? [firstId, firstId + idCount - 1] : undefined;
        return [
          { timeS: fromS, link, ids, marginDb },
          { timeS: fromS + lengthS, link, ids },
        ];
      });
      const request = { conditions: { changes }, sensorCount, seed, slots: 25_000 };
      const [sliding, immediate] = ["sliding", "immediate"].map((protocol) =>
        run({ ...settings, protocol }, request),
      );
      const noise = 2 * Math.sqrt((sliding.mlr + immediate.mlr) / sliding.sent);
      expect(sliding.mlr).toBeLessThanOrEqual(immediate.mlr + noise);
    },
  );
  fc.assert(property, { seed: 12, numRuns: 15, endOnFailure: true });
});

test.each(["uncoded", "single"])(
  "without slots, what a %s relay held longest is still rightly timed",
  (protocol) => {
    const settings = { protocol, receiveWindow: 1, access: "aloha", beaconPeriodS: 0 };
    expect(run(settings, { slots: 20_000, margins: { gatewayDb: -3 } }).recovered).toBeGreaterThan(1000);
  },
);
