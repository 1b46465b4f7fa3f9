import { join } from "node:path";
import { readCapture } from "../../gateway/capture/reader.js";
import { CaptureWriter } from "../../gateway/capture/writer.js";
import { HighWaterMark } from "../../firmware/storage/high-water-mark.js";
import { connectGateway } from "../../tools/simulator/connect.js";
import { Field } from "../../tools/simulator/field.js";
import { scratchFolder } from "./cli.js";

export function receptionOf(changes = {}) {
  return {
    forwarder: "aa555a0000000000",
    arrivedUs: 1_800_000_000_123_456,
    tmst: 4_293_197_684,
    frequencyHz: 868_100_000,
    spreadingFactor: 8,
    bandwidthHz: 125_000,
    crc: "good",
    bytes: Buffer.from("03fa0e740102030405060708", "hex"),
    rssiDbm: -108,
    snrDb: 5.25,
    ...changes,
  };
}

/** Appends the receptions to a capture, by default a new one, and returns its path. */
export function writeCapture(receptions, path = join(scratchFolder(), "capture.cbor")) {
  const writer = new CaptureWriter(path);
  for (const reception of receptions) writer.write(reception);
  writer.close();
  return path;
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export async function readWhole(path) {
  const damage = [];
  return { receptions: await collect(readCapture(path, (found) => damage.push(found))), damage };
}

/** What a gateway hears and delivers in a simulated field whose boards' counters start where given. */
export function recordField(network, seconds, { keys = undefined, generation = 0, firstCount = 0 } = {}) {
  const field = new Field({ network, keys, seed: 1 });
  const first = generation * 2 ** 32 + firstCount;
  for (const node of [...field.sensors, ...field.relays]) {
    new HighWaterMark(node.storage, "counter", 0).raiseTo(first, 0);
    node.boot();
  }
  const history = {
    tracks: [],
    decodedSince: () => [],
    counters: () => ({ floor: first - 1, accepted: [] }),
  };
  const { receiver } = connectGateway(field, { history });
  const [receptions, messages] = [[], []];
  const receive = receiver.receive.bind(receiver);
  receiver.receive = (reception) => (receptions.push(reception), receive(reception));
  receiver.on("delivery", ({ message }) => messages.push(message));
  field.time.runUntil(seconds * 1e6);
  return { keys: field.keys, receptions, messages };
}
