import { readCapture, type Damage } from "../../../gateway/capture/reader.js";
import type { DropReason } from "../../../gateway/receiver/drop-reasons.js";
import { parseFrame } from "../../../gateway/receiver/frame-parser.js";
import type { Message } from "../../../gateway/receiver/message.js";
import type { Network } from "../../../gateway/network/network.js";
import { Receiver, type ReceiverOptions } from "../../../gateway/receiver/receiver.js";
import type { Keys, NodeKey } from "../../../gateway/network/keys.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { COUNTS_PER_GENERATION } from "../../../shared/settings.js";
import type { SlotPlan } from "../../../shared/slot-plan.js";
import { COUNTER_WRAP, findCounter, signerOf } from "./find-counter.js";

/** A search that fails is slow, and with the wrong keys they all do. */
const MAX_FAILED_SEARCHES = 16;
const MAX_FAILED_SEARCHES_PER_NODE = 2;

export interface ReplayObserver {
  onReception?(): void;
  onDrop?(reason: DropReason): void;
  onDamage?(damage: Damage): void;
  /** The share of the file that has been read. */
  onProgress?(share: number): void;
}

/** Yields the messages that a gateway delivers from this capture's receptions. */
export async function* replayCapture(
  path: string,
  network: Network,
  keys: Keys | undefined,
  { onReception, onDrop, onDamage, onProgress }: ReplayObserver = {},
): AsyncGenerator<Message> {
  const plan = checkNetwork(network.settings);
  const start = keys && (await startingPoint(path, plan, keys));
  const receiver = new Receiver(plan, { sensorIds: network.sensors.map(({ id }) => id), ...start });
  const delivered: Message[] = [];
  receiver.on("delivery", ({ message }) => delivered.push(message)).on("drop", (reason) => onDrop?.(reason));
  for await (const reception of readCapture(path, onDamage, onProgress)) {
    onReception?.();
    receiver.receive(reception);
    yield* delivered.splice(0);
  }
}

/**
 * A capture may begin months into a network's life, and its boards may have been provisioned again since.
 * So a first pass finds where each counter stood, as the gateway knew from its store.
 */
async function startingPoint(path: string, plan: SlotPlan, keys: Keys): Promise<ReceiverOptions> {
  const counters = new Map<NodeKey | undefined, number>();
  const failed: NodeKey[] = [];
  for await (const reception of readCapture(path)) {
    const frame = parseFrame(plan, reception);
    if (typeof frame === "string") continue;
    const { nodeKey } = signerOf(frame, keys);
    if (!nodeKey || counters.has(nodeKey)) continue;
    if (failed.filter((other) => other === nodeKey).length === MAX_FAILED_SEARCHES_PER_NODE) continue;
    const counter = findCounter(plan.framing, nodeKey, frame, reception.bytes);
    if (counter === undefined) failed.push(nodeKey);
    else counters.set(nodeKey, counter);
    if (counters.size === keys.sensors.size + keys.relays.size || failed.length === MAX_FAILED_SEARCHES)
      break;
  }
  const asThen = (nodes: Keys["sensors"]): Keys["sensors"] =>
    new Map(
      [...nodes].map(([id, nodeKey]) => {
        const counter = counters.get(nodeKey) ?? nodeKey.generation * COUNTS_PER_GENERATION;
        return [id, { ...nodeKey, generation: Math.floor(counter / COUNTS_PER_GENERATION) }];
      }),
    );
  return {
    keys: { ...keys, sensors: asThen(keys.sensors), relays: asThen(keys.relays) },
    history: {
      tracks: [],
      decodedSince: () => [],
      counters: (role, id) => {
        const counter = counters.get(keys[`${role}s`].get(id));
        // Messages from before a sensor's first direct one may still come through a relay.
        return counter === undefined
          ? undefined
          : { floor: Math.max(-1, counter - COUNTER_WRAP / 2), accepted: [] };
      },
    },
  };
}
