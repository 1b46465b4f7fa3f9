import { readCapture } from "../../../gateway/capture/reader.js";
import { parseFrame } from "../../../gateway/receiver/frame-parser.js";
import type { Message } from "../../../gateway/receiver/message.js";
import type { Network } from "../../../gateway/network/network.js";
import type { Keys } from "../../../gateway/network/keys.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { replayCapture } from "./replay.js";
import { fitLinks, type Fit } from "../../planner/fit.js";
import { Levels, measureSensors } from "../../planner/measure.js";

/** Decoding a capture takes this share of the time, and reading it again for the relays' levels the rest. */
const REPLAY_SHARE = 0.75;

type OnProgress = (share: number) => void;

export async function fitCapture(
  path: string,
  network: Network,
  keys: Keys | undefined,
  onProgress?: OnProgress,
): Promise<Fit> {
  const plan = checkNetwork(network.settings);
  const observer = { onProgress: (share: number) => onProgress?.(REPLAY_SHARE * share) };
  const records = await measureSensors(plan, replayCapture(path, network, keys, observer));
  const backhaul = new Levels(network.settings.relaySf, network.settings.bandwidthHz);
  const onRead = (share: number): void => onProgress?.(1 - (1 - REPLAY_SHARE) * (1 - share));
  for await (const reception of readCapture(path, undefined, onRead)) {
    const frame = parseFrame(plan, reception);
    if (typeof frame !== "string" && frame.kind !== "sensor") backhaul.add(reception);
  }
  return fitLinks(network, records, backhaul.marginDb);
}

/** A store keeps no levels of relay frames, so the backhaul stays as the network gives it. */
export async function fitStore(
  folder: string,
  network: Network,
  fromMs?: number,
  onProgress?: OnProgress,
): Promise<Fit> {
  const { StoreReader } = await import("../../../gateway/store/reader.js");
  const reader = StoreReader.open(folder);
  const ids = network.sensors.map(({ id }) => id);
  function* messages(): Generator<Message> {
    const filter = { fromMs, sensors: ids.length > 0 ? ids : undefined };
    for (const { message } of reader.messages(filter, onProgress)) yield message;
  }
  try {
    return fitLinks(network, await measureSensors(checkNetwork(network.settings), messages()));
  } finally {
    reader.close();
  }
}
