import { bundleImage, onNode } from "../../esp32/bundled.js";
import { catchAwake, SLEEPING_SENSOR } from "../../esp32/checks/battery.js";
import { outcomeOf } from "../../esp32/outcome.js";
import Rtc from "../../esp32/parts/rtc.js";
import { imageFor, Rig } from "../../esp32/scenario.js";

async function battery(board, run = SLEEPING_SENSOR) {
  const image = await imageFor({ board, power: "battery" });
  return [{ ...run, image }, onNode(await bundleImage(image))];
}

// The virtual ESP32 throws if the radio, Vext or a pin is not in its lowest state in deep sleep.
test.each(["heltec-v3", "heltec-v2", "t3-v3", "t-beam-sx1262"])(
  "a %s sleeps and keeps its slot",
  async (board) => {
    expect((await outcomeOf(...(await battery(board)))).faults).toEqual([]);
  },
);

test("a relay with the battery build never sleeps", async () => {
  const rig = await Rig.start(...(await battery("heltec-v3", { role: "relay", sensorCount: 3 })));
  rig.run(200);
  expect(rig.esp32.resets).not.toContain("deepSleep");
  expect(await rig.node()).toMatchObject({ role: "relay", timing: "synchronised" });
});

test("a host reaches a sleeping board, provisions it, and no counter repeats", async () => {
  const rig = await Rig.start(...(await battery("heltec-v3")));
  rig.run(600);
  while (rig.esp32.run) rig.run(0.1);
  const report = await rig.client.report();
  expect(report.node).toMatchObject({ id: 1, sleep: { oscillator: "crystal" } });
  await rig.client.save(rig.field.sensors[0].settings);
  const [sleptUs, delivered] = [rig.esp32.part(Rtc).sleptUs, rig.messages.length];
  rig.run(600);
  const counters = rig.messages.map(({ counter }) => counter);
  expect(counters.length).toBeGreaterThan(delivered + 3);
  expect(rig.frames.length - new Set(rig.frames.map((frame) => frame.split(" ")[1])).size).toBe(0);
  expect(rig.esp32.part(Rtc).sleptUs - sleptUs).toBeGreaterThan(450e6);
});

test("a host that catches the board awake keeps it awake, and it sleeps again afterwards", async () => {
  const rig = await Rig.start(...(await battery("heltec-v3")));
  rig.run(400);
  catchAwake(rig);
  const { sleep } = await rig.node();
  rig.run(29);
  expect((await rig.node()).sleep).toEqual(sleep);
  rig.run(35);
  expect(rig.esp32.run).toBeUndefined();
});
