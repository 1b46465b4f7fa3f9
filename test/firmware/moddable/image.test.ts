import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { boardNames } from "../../../tools/boards/image.js";
import { applyConditions, CUT_DB } from "../../../tools/simulator/conditions.js";
import { bundleImage, onNode } from "../../esp32/bundled.js";
import { outcomeOf } from "../../esp32/outcome.js";
import { imageFor, Rig } from "../../esp32/scenario.js";
import { ROOT } from "../../support/cli.js";

async function sensor(choices, more = {}) {
  const image = await imageFor(choices);
  return [{ image, role: "sensor", sensorCount: 3, ...more }, onNode(await bundleImage(image))];
}

test("no folder of firmware is left out of the manifest", () => {
  const { modules } = JSON.parse(readFileSync(join(ROOT, "manifest.json"), "utf8"));
  const folders = ["shared", "firmware"].flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true })
      .filter((file) => file.endsWith(".ts") && !/^moddable\/.*\//.test(file))
      .map((file) => `${dirname(join(top, file))}/*`),
  );
  expect(Object.keys(modules)).toEqual(expect.arrayContaining([...new Set(folders)]));
});

test.each(boardNames())("%s neither leaves its radio unpowered nor misreads its battery", async (board) => {
  expect((await import(`../../../hardware/${board}.js`)).default.name).toBe(board);
  expect((await outcomeOf(...(await sensor({ board })))).faults).toEqual([]);
});

test("a T-Beam's AXP2101 is not taken for an AXP192", async () => {
  const { faults } = await outcomeOf(...(await sensor({ board: "t-beam" }, { powerChip: "AXP2101" })));
  expect(faults).toEqual([]);
});

test.each([1, 2, 30, 70])(
  "the default reading does not fail on a payload of %i bytes",
  async (payloadBytes) => {
    const settings = { payloadBytes, protocol: "none", intervalS: payloadBytes > 30 ? 27 : 17.5 };
    const { faults } = await outcomeOf(...(await sensor({}, { settings, sensorCount: 3 })));
    expect(faults).toEqual([]);
  },
);

// The simulator's clock stands still within a callback, which once hid a repair that was never quite due.
test("a relay whose clock moves between any two readings repairs an outage", async () => {
  const rig = await Rig.start(...(await sensor({}, { role: "relay" })));
  const changes = (["gateway", "backhaul"] as const).flatMap((link) => [
    { timeS: 130, link, marginDb: CUT_DB },
    { timeS: 330, link },
  ]);
  applyConditions(rig.field, { changes }, rig.field.time.nowUs);
  rig.run(500);
  const late = rig.messages.filter(({ sentAtMs, receivedAtMs }) => receivedAtMs - sentAtMs > 120_000);
  expect(late.length).toBeGreaterThan(10);
});

test("boards whose generators start alike do not send together", async () => {
  const startsOf = async (id) => {
    const rig = await Rig.start(...(await sensor({}, { settings: { beaconPeriodS: 0, access: "aloha" } })));
    await rig.client.save(rig.field.sensors[id - 1].settings);
    await rig.client.reboot();
    rig.frames.length = 0;
    rig.run(300);
    return rig.frames.map((frame) => parseInt(frame));
  };
  const [first, second] = [await startsOf(2), await startsOf(3)];
  const together = first.filter((startUs) => second.some((otherUs) => Math.abs(otherUs - startUs) < 100_000));
  expect(first.length).toBeGreaterThan(8);
  expect(together.length).toBeLessThan(3);
});
