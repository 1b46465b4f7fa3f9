import { bundleImage, HAS_XSNAP, NO_XSNAP, onNode, onXsnap } from "../esp32/bundled.js";
import { outcomeOf } from "../esp32/outcome.js";
import { DEFAULT_IMAGE, PAPER_SINGLE } from "../esp32/scenario.js";
import { needs } from "../support/needs.js";

needs(HAS_XSNAP, NO_XSNAP).test.each([
  ["paper sensor", { role: "sensor", settings: PAPER_SINGLE }],
  ["paper single relay", { role: "relay", settings: PAPER_SINGLE }],
  ["secure sensor", { role: "sensor" }],
  ["secure sliding relay", { role: "relay" }],
])("a %s on XS, with our driver and beacons, does not send other bytes than on Node", async (_, run) => {
  const scenario = { ...run, image: DEFAULT_IMAGE };
  const bundle = await bundleImage(DEFAULT_IMAGE);
  const xs = await outcomeOf(scenario, onXsnap(bundle));
  const node = await outcomeOf(scenario, onNode(bundle));
  expect(xs.faults).toEqual([]);
  expect(xs.heap.slots).toBeGreaterThan(100);
  expect(xs.frames).toEqual(node.frames);
  expect(xs.node).toEqual(node.node);
});
