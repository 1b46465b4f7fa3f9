import { legendOf } from "../../../../gateway/network/legend.js";
import { toRecord } from "../../../../gateway/outputs/record.js";
import { createKeys } from "../../../../gateway/network/keys.js";
import { replayCapture } from "../../../../tools/testbed/capture/replay.js";
import { presetNetwork } from "../../../../tools/planner/presets.js";
import { collect, recordField, writeCapture } from "../../../support/capture.js";

const reading = ({ sensor, counter, payload }) =>
  `${sensor} ${counter} ${Buffer.from(payload).toString("hex")}`;

test.each([
  ["paper", "cooperative"],
  ["field", "sliding"],
])("a replay of the %s preset with %s gives the live gateway's messages", async (preset, protocol) => {
  const network = presetNetwork(preset, { protocol });
  const { keys, receptions, messages } = recordField(network, 400);
  expect(messages.filter(({ via }) => via === "relay").length).toBeGreaterThan(10);
  const records = (list) => list.map((message) => JSON.stringify(toRecord(message, legendOf(network))));
  expect(records(await collect(replayCapture(writeCapture(receptions), network, keys)))).toEqual(
    records(messages),
  );
});

test("a capture from late in a network's life decodes from its first frame, after later provisioning too", async () => {
  const network = presetNetwork("field", {}, 5);
  const { keys, receptions, messages } = recordField(network, 600, { generation: 2, firstCount: 1_000_000 });
  const raised = (nodes) => new Map([...nodes].map(([id, { key }]) => [id, { key, generation: 9 }]));
  const today = { ...keys, sensors: raised(keys.sensors), relays: raised(keys.relays) };
  const replayed = await collect(replayCapture(writeCapture(receptions), network, today));
  expect(messages.length).toBeGreaterThan(100);
  expect(messages[0].counter).toBeGreaterThanOrEqual(2 * 2 ** 32 + 1_000_000);
  expect(replayed.map(reading)).toEqual(messages.map(reading));
});

test("the wrong keys yield nothing", async () => {
  const network = presetNetwork("field", {}, 1);
  const path = writeCapture(recordField(network, 100).receptions);
  const drops = new Set();
  const onDrop = (reason) => drops.add(reason);
  expect(await collect(replayCapture(path, network, createKeys(network), { onDrop }))).toEqual([]);
  expect(drops).toContain("bad-tag");
});
