import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadNetwork } from "../../gateway/network/network-file.js";
import { createKeysFile } from "../../gateway/network/keys-file.js";
import { createKeys } from "../../gateway/network/keys.js";
import { fieldSettings } from "../../shared/settings.js";
import { BoardClient } from "../../tools/boards/board-client.js";
import { Air } from "../../tools/simulator/air.js";
import { seededRandom } from "../../tools/random.js";
import { VirtualBoard } from "../../tools/testbed/hil/virtual-board.js";
import { VirtualTime } from "../../tools/simulator/virtual-time.js";

export const KEYS = { node: "00112233445566778899aabbccddeeff", beacon: "f0e1d2c3b4a5968778695a4b3c2d1e0f" };

export function sensorSettings(changes = {}, networkChanges = {}) {
  const network = { ...fieldSettings("EU868"), traffic: "periodic", ...networkChanges };
  return { role: "sensor", id: 1, network, generation: 1, keys: KEYS, ...changes };
}

/** Virtual boards on one air. Each comes with a client, and with all that it has printed. */
export function desk() {
  const time = new VirtualTime();
  const air = new Air(time, seededRandom(1), { linkGainDb: () => -70, hasFading: false });
  const pace = { nowUs: () => time.nowUs, pause: async (us) => time.runUntil(time.nowUs + us) };
  let count = 0;
  const addBoard = (defects?) => {
    const board = new VirtualBoard({ time, air, random: seededRandom(2, count), index: count++, defects });
    const client = new BoardClient(board, pace);
    const printed = { text: "" };
    const toClient = board.onData;
    board.onData = (bytes) => {
      printed.text += Buffer.from(bytes).toString("latin1");
      toClient(bytes);
    };
    return { board, client, printed };
  };
  return { time, air, pace, addBoard, wait: (seconds) => time.runUntil(time.nowUs + seconds * 1e6) };
}

/** Writes a network file, and its keys if it needs any. */
export function writeNetwork(folder, framing = "secure") {
  const path = join(folder, "network.toml");
  const identity = framing === "secure" ? "network_id = 5" : 'framing = "paper"';
  writeFileSync(
    path,
    `version = 1\nregion = "EU868"\n${identity}\n[[sensors]]\nid = "1-3"\n[[relays]]\nid = 0\n`,
  );
  const network = loadNetwork(path);
  if (network.keysFile) createKeysFile(network.keysFile, createKeys(network));
  return network;
}
