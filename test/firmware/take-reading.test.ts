import { setImmediate as settle } from "node:timers/promises";
import { takeReading } from "../../firmware/sensor/take-reading.js";
import { IdealClock } from "../../tools/simulator/virtual-clock.js";
import { VirtualTime } from "../../tools/simulator/virtual-time.js";
import { startField, statusOf } from "../support/field.js";

async function outcomesOf(reading, { cancels = false } = {}) {
  const time = new VirtualTime();
  const wait = (delayUs) => new Promise((done) => time.at(time.nowUs + delayUs, done));
  const outcomes = [];
  const timer = takeReading(
    () => reading(wait),
    new Uint8Array(1),
    new IdealClock(time),
    10e6,
    (error) => outcomes.push(error?.message ?? "done"),
  );
  if (cancels) timer.cancel();
  for (let second = 0; second < 30; second++) {
    await settle();
    time.runUntil(second * 1e6);
  }
  return outcomes;
}

test.each([
  ["returns a value that is no promise", () => 5, "done"],
  ["waits", (wait) => wait(2e6), "done"],
  ["rejects with text", () => Promise.reject("no probe"), "no probe"],
  ["throws after a wait", (wait) => wait(1e6).then(() => JSON.parse("")), expect.stringContaining("JSON")],
  ["ends too late", (wait) => wait(20e6), "the reading did not finish in 10 s"],
])("a reading that %s ends once", async (_, reading, outcome) => {
  expect(await outcomesOf(reading)).toEqual([outcome]);
});

test("a reading that was cancelled never calls back", async () => {
  expect(await outcomesOf((wait) => wait(1e6), { cancels: true })).toEqual([]);
});

test("an awake sensor goes on after a reading that hangs", () => {
  let calls = 0;
  const reading = () => (++calls === 3 ? new Promise(() => undefined) : undefined);
  const run = startField("field", { protocol: "none" }, { sensors: 1, reading, air: { hasFading: false } });
  run.forSeconds(600);
  expect(statusOf(run.field.sensors[0]).counts.readingFailed).toBe(1);
  expect(run.messages.length).toBeGreaterThan(20);
});
