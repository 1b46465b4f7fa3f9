import fc from "fast-check";
import { FrameCounter } from "../../firmware/storage/frame-counter.js";
import { MemoryStorage } from "../../tools/simulator/memory-storage.js";
import { fromSensors, mean, startField, statusOf } from "../support/field.js";

const gapsS = (frames) => frames.slice(1).map((frame, i) => (frame.startUs - frames[i].startUs) / 1e6);

test("exponential traffic has the right mean and spread, and starts on slot boundaries", () => {
  const frames = startField("paper", { protocol: "none" }, { sensors: 1 }).forSeconds(17.5 * 4000);
  const gaps = gapsS(frames);
  expect(mean(gaps) / 17.5).toBeCloseTo(1, 1);
  expect(gaps.filter((gap) => gap > 17.5).length / gaps.length).toBeCloseTo(Math.exp(-1), 1);
  expect(frames.filter(({ startUs, sf }) => startUs % 82_432 !== 0 || sf !== 8)).toEqual([]);
  expect(frames.map(({ signal }) => signal.bytes[1])).toEqual(frames.map((_, i) => i % 256));
});

test("periodic traffic keeps its period, and strays by no more than its jitter", () => {
  const settings = { protocol: "none", traffic: "periodic", intervalS: 10, jitter: 0.1 };
  const gaps = gapsS(startField("paper", settings, { sensors: 1 }).forSeconds(10_000));
  expect(mean(gaps)).toBeCloseTo(10, 1);
  expect([Math.min(...gaps) > 7.9, Math.max(...gaps) < 12.1, Math.max(...gaps) > 11.5]).toEqual([
    true,
    true,
    true,
  ]);
});

test("a sensor whose bursts would pass the duty cycle waits", () => {
  const run = startField("field", { protocol: "none", intervalS: 9.8 }, { sensors: 1 });
  const frames = fromSensors(run.forSeconds(12 * 3600));
  const perHour = frames.map(
    ({ startUs }) => frames.filter((f) => f.startUs >= startUs && f.startUs < startUs + 3600e6).length,
  );
  expect(Math.max(...perHour) * 92_672).toBeLessThanOrEqual(36e6);
  expect(Math.max(...perHour) * 92_672).toBeGreaterThan(33e6);
  expect(run.messages.map(({ counter }) => counter).at(-1)).toBeLessThan(frames.length);
});

test("a reading that throws costs only that message", () => {
  let calls = 0;
  const reading = () => {
    if (++calls % 2 === 0) throw new Error("I2C");
  };
  const run = startField("paper", { protocol: "none" }, { sensors: 1, reading });
  const frames = run.forSeconds(1000);
  expect([frames.length, statusOf(run.field.sensors[0]).counts.readingFailed]).toEqual([
    Math.ceil(calls / 2),
    Math.floor(calls / 2),
  ]);
  expect(calls).toBeGreaterThan(20);
});

describe("the frame counter", () => {
  test("never repeats across reboots and torn writes, and at most doubles its pace", () => {
    const life = fc.record({ frames: fc.nat(600), cutAfterBytes: fc.nat(13) });
    fc.assert(
      fc.property(fc.array(life, { minLength: 2, maxLength: 12 }), (lives) => {
        const storage = new MemoryStorage();
        const taken = [];
        for (const { frames, cutAfterBytes } of lives) {
          const counter = new FrameCounter(storage, 0, 256);
          for (let i = 0; i < frames; i++) taken.push(counter.take());
          storage.cutPowerAfter(cutAfterBytes);
          expect(() => {
            for (;;) taken.push(counter.take());
          }).toThrow("power cut");
        }
        expect(
          taken.filter((value, i) => value <= taken[i - 1] || value - taken[i - 1] > 65 + lives.length),
        ).toEqual([]);
        expect(taken.at(-1) ?? 0).toBeLessThanOrEqual(2 * taken.length + lives.length);
      }),
      { seed: 1, numRuns: 100 },
    );
  });

  test("writes flash once in 256 secure frames", () => {
    const storage = new MemoryStorage();
    const counter = new FrameCounter(storage, 0, 4096);
    for (let i = 0; i < 256_000; i++) counter.take();
    expect(storage.writeCount).toBeLessThan(1010);
  });

  test("starts above every older generation on a blank board", () => {
    expect(new FrameCounter(new MemoryStorage(), 3, 4096).take()).toBe(3 * 2 ** 32);
  });
});
