import fc from "fast-check";
import { AirtimeBudget } from "../../shared/airtime-budget.js";
import { airtimeUs, bytesWithin } from "../../shared/airtime.js";

// From Semtech's LoRaMac-node and from lora-rs.
test.each([
  [7, [41216, 56576, 82176, 102656, 399616]],
  [8, [82432, 102912, 143872, 184832, 707072]],
])("airtime at SF%i equals the published values", (sf, expectedUs) => {
  expect([12, 20, 38, 51, 255].map((bytes) => airtimeUs(sf, bytes))).toEqual(expectedUs);
});

test("low-data-rate optimisation lengthens SF11 and SF12", () => {
  expect([10, 11, 12].map((sf) => airtimeUs(sf, 38))).toEqual([493568, 1069056, 1974272]);
});

test("a 400 ms dwell limit takes 138 bytes at SF8 and 255 at SF7", () => {
  expect([bytesWithin(8, 400_000), bytesWithin(7, 400_000), bytesWithin(12, 400_000)]).toEqual([138, 255, 0]);
});

test("a greedy transmitter exceeds its duty cycle in no hour, yet gets most of it", () => {
  const attempts = fc.array(fc.tuple(fc.integer({ min: 0, max: 3e6 }), fc.integer({ min: 4e4, max: 7e5 })), {
    minLength: 50,
    maxLength: 50,
  });
  fc.assert(
    fc.property(attempts, (pattern) => {
      const budget = new AirtimeBudget("EU868", 868_100_000);
      const sent = [];
      for (let nowUs = 0, i = 0; nowUs < 3 * 3600e6; i++) {
        const [gapUs, frameUs] = pattern[i % pattern.length];
        if (budget.spend(nowUs, frameUs)) sent.push({ nowUs, frameUs });
        nowUs += frameUs + gapUs;
      }
      const hourFrom = (fromUs) =>
        sent
          .filter(({ nowUs }) => nowUs >= fromUs && nowUs < fromUs + 3600e6)
          .reduce((sum, s) => sum + s.frameUs, 0);
      const busiestUs = Math.max(...sent.map(({ nowUs }) => hourFrom(nowUs)));
      expect(busiestUs).toBeLessThanOrEqual(36e6);
      expect(busiestUs).toBeGreaterThan(34e6);
    }),
    { seed: 1, numRuns: 5 },
  );
});

test("a frame is lawful after the wait that the budget names, and never over the dwell limit", () => {
  const budget = new AirtimeBudget("AS923", 923_200_000);
  expect(budget.spend(0, 400_001)).toBe(false);
  while (budget.spend(0, 100_000));
  const waitUs = budget.waitUs(0, 100_000);
  expect([budget.spend(waitUs - 1000, 100_000), budget.spend(waitUs, 100_000)]).toEqual([false, true]);
});
