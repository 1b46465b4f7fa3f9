// The whole image on the virtual ESP32, from the SDK's abort hook to the words that status prints.
import { describeBoard } from "../../../tools/boards/describe.js";
import { sensorWithReading } from "../../support/image.js";

const SOUND = "export default (payload) => { payload[0] = 7; };";

test("an uncaught exception leaves its text, which outlives a loss of power", async () => {
  const { rig, crashes } = await sensorWithReading(
    'export default () => { Timer.set(() => { throw new RangeError("probe \\"A\\" fell off"); }, 10); };',
  );
  while (crashes.length === 0) rig.run(0.5);
  rig.run(1);
  const text = "RangeError: probe 'A' fell off";
  expect(await rig.client.health()).toMatchObject({ resetCause: "exception", fault: { text } });
  await rig.esp32.reset();
  expect(describeBoard(await rig.client.report())).toContain(
    `an uncaught exception (${text}), 1 restart ago`,
  );
});

test("a reading that hangs is put down to the watchdog", async () => {
  const { rig, crashes } = await sensorWithReading("export default () => { for (;;) Timer.delay(100); };");
  while (crashes.length === 0) rig.run(1);
  expect(crashes).toEqual(["the watchdog bit"]);
  expect(describeBoard(await rig.client.report())).toMatch(/Last fault +the watchdog[^]*must not block/);
});

test.each([
  ["power", "power"],
  ["brownOut", "brown-out"],
  ["panic", "panic"],
  // What a stack overflow leaves, since the SDK calls no hook for it.
  ["software", "memory"],
])("a %s reset is not taken for the reboot before it", async (reason, resetCause) => {
  const { rig } = await sensorWithReading(SOUND);
  expect(await rig.client.health()).toMatchObject({ resetCause: "reboot", restarts: 1 });
  rig.esp32.restart(reason);
  expect(await rig.client.health()).toMatchObject({ resetCause, restarts: 2 });
});

test("a reading that blocks shows as lateness, and the gateway hears of the board's health", async () => {
  const { rig } = await sensorWithReading("export default () => { Timer.set(() => Timer.delay(1500), 0); };");
  const reports = [];
  rig.gateway.receiver.on("health", (health) => reports.push(health));
  rig.run(900);
  expect((await rig.client.health()).worstLateMs).toBeGreaterThan(1000);
  expect(reports[0]).toMatchObject({ id: 1, resetCause: "reboot", restarts: 1, lowestFreeKb: 19 });
});
