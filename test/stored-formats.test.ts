// What users have stored must open in every later release, so these fixtures are never written again.
// The store's own are opened in gateway/store/store.test.ts.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadNetwork } from "../gateway/network/network-file.js";
import { loadKeys } from "../gateway/network/keys-file.js";
import { toHex } from "../shared/bytes.js";
import { readWhole, receptionOf } from "./support/capture.js";
import { ROOT, scratchFolder } from "./support/cli.js";
import { desk, KEYS } from "./support/desk.js";

const fixture = (name) => join(ROOT, "test/fixtures", name);

test("a version 1 network file opens", () => {
  expect(loadNetwork(fixture("network-v1.toml"))).toMatchObject({
    name: "orchard",
    settings: {
      framing: "secure",
      networkId: 92_716,
      protocol: "sliding",
      guardUs: 12_000,
      turnaroundUs: 8000,
    },
    sensors: [{ id: 1 }, { id: 2 }, { id: 3 }],
    fields: [{ name: "battery", type: "u16", scale: 0.001, unit: "V" }],
  });
});

test("a version 1 keys file opens", () => {
  const path = join(scratchFolder(), "network.keys.json");
  const sensors = { 1: { key: KEYS.node, generation: 2 }, 7: { key: null, generation: 1 } };
  writeFileSync(path, JSON.stringify({ version: 1, beacon: KEYS.beacon, sensors, relays: {} }), {
    mode: 0o600,
  });
  const keys = loadKeys(path);
  expect(toHex(keys.beacon)).toBe(KEYS.beacon);
  expect([...keys.sensors].map(([id, { key, generation }]) => [id, toHex(key), generation])).toEqual([
    [1, KEYS.node, 2],
  ]);
});

test("a version 1 capture opens", async () => {
  expect(await readWhole(fixture("capture-v1.cbor"))).toEqual({ receptions: [receptionOf()], damage: [] });
});

test("a board with version 1 flash runs, and counts on past the 100 frames that it sent", async () => {
  const { board, client } = desk().addBoard();
  for (const [key, hex] of Object.entries(JSON.parse(readFileSync(fixture("flash-v1.json"), "utf8"))))
    board.storage.write(key, Buffer.from(hex, "hex"));
  const { state, node, flash } = await client.report();
  expect([state, node.id, flash.generation, flash.settings.network.networkId]).toEqual([
    "running",
    7,
    2,
    81_023,
  ]);
  expect(node.nextCounter).toBeGreaterThanOrEqual(2 * 2 ** 32 + 100);
});
