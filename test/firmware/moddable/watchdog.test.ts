import { VirtualTime } from "../../../tools/simulator/virtual-time.js";
import { EventLoop } from "../../esp32/event-loop.js";
import { NODE_KINDS, soak } from "../../esp32/soak.js";
import { sensorWithReading } from "../../support/image.js";

/** Whether the watchdog bites when a timer's callback takes a while, and the next is due so long after it began. */
function bites(callbackMs, nextMs) {
  const time = new VirtualTime();
  let hasBitten = false;
  const loop = new EventLoop(
    time,
    () => 0,
    () => (hasBitten = true),
  );
  const fire = () => {
    loop.timers.add({ dueMs: loop.tickMs + nextMs, repeatMs: 0, fire: () => undefined });
    time.runUntil(time.nowUs + 1000 * callbackMs);
  };
  loop.start(() => loop.timers.add({ dueMs: 100, repeatMs: 0, fire }));
  time.runUntil(60e6);
  return hasBitten;
}

test.each([
  [6, 4990, false],
  [6, 5003, true],
  [6, 5010, false],
  [900, 20_000, false],
  [1100, 20_000, true],
])("in the SDK's loop, a callback of %i ms with a timer %i ms on is bitten: %s", (callbackMs, nextMs, is) => {
  expect(bites(callbackMs, nextMs)).toBe(is);
});

// The longer a callback, the likelier the wait after it ends just past the limit.
test.each([300, 2500])("a sensor whose reading fails after %i ms is never restarted", async (durationMs) => {
  const source = `export default () => { Timer.delay(${durationMs}); throw new Error("no probe"); };`;
  const { rig, crashes } = await sensorWithReading(source);
  rig.run(3600);
  expect(crashes).toEqual([]);
  expect((await rig.node()).counts.readingFailed).toBeGreaterThan(100);
});

// The watchdog benchmark runs each for a week.
test.each(Object.entries(NODE_KINDS))(
  "a %s feeds the watchdog long before it would bite",
  async (_, kind) => {
    const { crashes, frames, longestUnfedMs } = await soak(kind, kind.role === "relay" ? 120 : 1800);
    expect(crashes).toEqual([]);
    expect(frames).toBeGreaterThan(0);
    expect(longestUnfedMs).toBeLessThan(2100);
  },
);
