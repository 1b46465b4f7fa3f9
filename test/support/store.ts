import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { Store } from "../../gateway/store/store.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { scratchFolder } from "./cli.js";
import { payloadOf } from "./gateway.js";

export const NETWORK = presetNetwork("field", { networkId: 5 });

/** Sensor 1's direct message, unless `changes` says otherwise. Network time is in step with the counter. */
export function delivery(counter, changes = {}) {
  const { sensor = 1, via = "direct", sentAtMs = counter } = changes;
  const name = { sensor, seq: counter % 4096, via };
  const times = { sentAtMs, sentAtErrorMs: 0, receivedAtMs: sentAtMs };
  return {
    message: { ...name, ...times, counter, payload: payloadOf(sensor, counter), forwarder: "aa", ...changes },
    decoded: { ...name, body: Buffer.alloc(14), earliestUs: counter * 1000, latestUs: counter * 1000 },
  };
}

/** One life of a store. */
export async function withStore(folder, use, network = NETWORK, options = {}) {
  const store = Store.open(folder, network, options);
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}

export async function filledFolder(count = 2500, network = NETWORK) {
  const folder = scratchFolder();
  const fill = (store) => {
    for (let counter = 0; counter < count; counter++) store.addDelivery(delivery(counter));
  };
  await withStore(folder, fill, network);
  return folder;
}

export function valueIn(folder, sql) {
  const db = new Sqlite(join(folder, "xorelay.db"), { readonly: true });
  try {
    return db.prepare(sql).pluck().get();
  } finally {
    db.close();
  }
}
