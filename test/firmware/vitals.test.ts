import { saveSettings } from "../../firmware/console/settings-store.js";
import { Monitor } from "../../firmware/vitals/monitor.js";
import { WatchedClock } from "../../firmware/vitals/watched-clock.js";
import { MemoryStorage } from "../../tools/simulator/memory-storage.js";
import { IdealClock } from "../../tools/simulator/virtual-clock.js";
import { VirtualTime } from "../../tools/simulator/virtual-time.js";
import { desk, sensorSettings } from "../support/desk.js";

/** A processor whose flash and RTC memory outlive its boots. */
function chip({ losesRam = false } = {}) {
  const time = new VirtualTime();
  const state = { storage: new MemoryStorage(), kept: undefined, freeBytes: 30_000 };
  const boot = (cause, text?) => {
    if (losesRam) state.kept = undefined;
    const processor = {
      boot: { cause, text, timeS: time.nowUs / 1e6 },
      keep: (kept) => (state.kept = kept),
      recall: () => state.kept,
      freeBytes: () => state.freeBytes,
      batteryMv: () => 0,
    };
    return new Monitor(processor, state.storage, new WatchedClock(new IdealClock(time)));
  };
  return Object.assign(state, { boot, wait: (seconds) => (time.nowUs += seconds * 1e6) });
}

test.each([
  [false, 100_001],
  [true, 8],
])("100,000 quick restarts hardly write the flash (RTC memory lost: %s)", (losesRam, restarts) => {
  const { boot, storage } = chip({ losesRam });
  for (let i = 0; i <= 100_000; i++) boot("brown-out").noteReadingError(`${i}`);
  expect(boot("brown-out").report()).toMatchObject({ restarts, isLooping: true });
  expect(storage.writeCount).toBeLessThan(50);
});

test("a wake from deep sleep is no restart, writes no flash and keeps the figures", () => {
  const board = chip();
  board.boot("watchdog").sample();
  board.freeBytes = 10_240;
  board.boot("wake").sample();
  board.freeBytes = 30_000;
  for (let i = 0; i < 1000; i++, board.wait(900)) board.boot("wake").sample();
  const vitals = { restarts: 0, resetCause: "watchdog", uptimeS: 900_000, lowestFreeKb: 10 };
  expect(board.boot("wake").vitals()).toMatchObject(vitals);
  // One for the restart, and one when it had run for ten minutes.
  expect(board.storage.writeCount).toBe(2);
});

test("a steady run ends a loop, and a power cut does not bring it back", () => {
  const board = chip();
  for (let i = 0; i < 20; i++) board.boot("exception", "x");
  const monitor = board.boot("exception", "x");
  expect(monitor.isLooping).toBe(true);
  board.wait(600);
  expect(monitor.report()).toMatchObject({ isLooping: false, fault: { inARow: 21 } });
  board.kept = undefined;
  expect(board.boot("exception", "y").report()).toMatchObject({ restarts: 21, fault: { inARow: 1 } });
});

test("the longest history fits RTC memory", () => {
  const board = chip();
  const big = 99_999_999;
  const fault = { cause: "exception", restart: big, inARow: big };
  board.kept = `1${JSON.stringify({ restarts: big, quickRestarts: big, fault })}`;
  board.wait(big);
  const monitor = board.boot("exception", '"\\\n€'.repeat(100));
  monitor.noteReadingError("💧".repeat(500));
  monitor.sample();
  expect(Buffer.byteLength(board.kept)).toBeLessThan(500);
});

test("a reading's error outlives one restart, and no more", () => {
  const board = chip({ losesRam: true });
  board.boot("power").noteReadingError("Error: no probe");
  expect(board.boot("power").report().readingError.text).toBe("Error: no probe");
  expect(board.boot("power").report().readingError).toBeUndefined();
});

test("neither a failing flash nor a newer history stops a boot", () => {
  const board = chip();
  board.kept = '2{"restarts":"new"}';
  board.storage.cutPowerAfter(3);
  expect(board.boot("power").vitals().restarts).toBe(0);
});

describe("a reading for the console", () => {
  async function boardWith(reading) {
    const bench = desk();
    const { board, client } = bench.addBoard({ reading: (payload) => reading(payload, bench.time) });
    saveSettings(board.storage, JSON.stringify(sensorSettings()));
    await client.connect();
    return { ...bench, client };
  }

  test.each([
    [(payload) => payload.set([1, 255]), { payload: "01ff00" }],
    [(payload) => payload.sett(), { error: "TypeError: payload.sett is not a function" }],
    [() => Promise.reject(new Error("no probe")), { error: "Error: no probe" }],
    [() => new Promise(() => undefined), { error: "it never finished" }],
  ])("gives its bytes or its error (%#)", async (reading, sample) => {
    expect(await (await boardWith(reading)).client.read(3)).toEqual(sample);
  });

  test("never overlaps one of the node's", async () => {
    let [active, mostActive, count] = [0, 0, 0];
    const { client } = await boardWith(async (_, time) => {
      mostActive = Math.max(mostActive, ++active);
      await new Promise((done) => time.at(time.nowUs + 3e6, done));
      active--;
      count++;
    });
    for (let i = 0; i < 20; i++) expect(await client.read(1)).toEqual({ payload: "00" });
    expect([mostActive, count > 21]).toEqual([1, true]);
  });

  test("is refused for an impossible length", async () => {
    await expect((await boardWith(() => undefined)).client.read(1e9)).rejects.toThrow("from 1 to 255 bytes");
  });
});
