import { Receiver } from "../../../gateway/receiver/receiver.js";
import { loadKeys, revokeKey } from "../../../gateway/network/keys-file.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { demandListed, provision } from "../../../tools/boards/provision.js";
import { Concentrator } from "../../../tools/simulator/concentrator.js";
import { MemoryStorage } from "../../../tools/simulator/memory-storage.js";
import { scratchFolder } from "../../support/cli.js";
import { desk, sensorSettings, writeNetwork } from "../../support/desk.js";

const SENSOR = { role: "sensor", id: 2 };

/** A gateway that keeps the keys that it started with. */
function deskWithGateway(framing) {
  const bench = desk();
  const network = writeNetwork(scratchFolder(), framing);
  const keys = network.keysFile && loadKeys(network.keysFile);
  const receiver = new Receiver(checkNetwork(network.settings), { keys });
  const [messages, drops] = [[], []];
  receiver.on("delivery", ({ message }) => messages.push(message)).on("drop", (reason) => drops.push(reason));
  const concentrator = new Concentrator(bench.time, bench.air, { index: 0, settings: network.settings });
  concentrator.onReception = (reception) => receiver.receive(reception);
  return { ...bench, network, messages, drops };
}

const generationOf = (network) => loadKeys(network.keysFile).sensors.get(2).generation;

test("a blank board that replaces another repeats no counter, and the gateway takes it at once", async () => {
  const { addBoard, network, messages, drops, wait } = deskWithGateway("secure");
  const old = addBoard();
  await provision(old.client, network, SENSOR);
  wait(120);
  old.board.storage = new MemoryStorage();
  await old.board.reset();
  const before = messages.splice(0).map(({ counter }) => counter);
  await provision(addBoard().client, network, SENSOR);
  wait(120);
  expect(Math.min(before.length, messages.length)).toBeGreaterThan(1);
  expect(messages[0].counter).toBe(2 * 2 ** 32);
  expect(Math.max(...before)).toBeLessThan(messages[0].counter);
  expect(drops).toEqual([]);
});

test("a board from another network gets a generation above its own", async () => {
  const { addBoard, network } = deskWithGateway("secure");
  const { client } = addBoard();
  await client.connect();
  await client.save(sensorSettings({ generation: 30 }));
  expect((await provision(client, network, SENSOR)).flash.settings.generation).toBe(31);
  expect(generationOf(network)).toBe(31);
});

test("the generation is saved before the board is written", async () => {
  const { addBoard, network } = deskWithGateway("secure");
  const { client, board } = addBoard();
  await client.connect();
  board.storage.cutPowerAfter(10);
  await expect(provision(client, network, SENSOR)).rejects.toThrow("power cut");
  expect(generationOf(network)).toBe(1);
});

test("in paper framing, sequence numbers go on rising when a board is provisioned again", async () => {
  const { addBoard, network, messages, wait } = deskWithGateway("paper");
  const { client } = addBoard();
  for (let i = 0; i < 3; i++, wait(100)) await provision(client, network, SENSOR);
  const seqs = messages.map(({ seq }) => seq);
  expect(seqs.length).toBeGreaterThan(6);
  expect(seqs).toEqual([...new Set(seqs)].sort((a, b) => a - b));
});

test("flash that silently keeps the old settings is found out", async () => {
  const { addBoard, network } = deskWithGateway("secure");
  const { client, board } = addBoard();
  await provision(client, network, SENSOR);
  board.storage.write = () => undefined;
  await expect(provision(client, network, SENSOR)).rejects.toThrow("read back are not those written");
});

test("a board without a radio is not reported as ready", async () => {
  const { addBoard, network } = deskWithGateway("secure");
  const { client } = addBoard({ chip: { isMissing: true } });
  await expect(provision(client, network, SENSOR)).rejects.toThrow(/stored, but .* no radio answers/);
});

test("a revoked id comes back only on request, and an unlisted one never", async () => {
  const { addBoard, network } = deskWithGateway("secure");
  const { client } = addBoard();
  await revokeKey(network.keysFile, "sensor", 2);
  await expect(provision(client, network, SENSOR)).rejects.toThrow("--reinstate");
  expect((await provision(client, network, { ...SENSOR, reinstate: true })).state).toBe("running");
  expect(() => demandListed(network, { role: "sensor", id: 4 })).toThrow("no sensor 4 (it has 1-3)");
});
