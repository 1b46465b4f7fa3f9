import { toHex } from "../../shared/bytes.js";
import { toStored, type NodeRole, type NodeSettings } from "../../shared/settings.js";
import { InputError } from "./errors.js";
import type { Keys } from "./keys.js";
import type { Network } from "./network.js";

/** Ids as the fewest inclusive ranges. */
export function toRanges(ids: readonly number[]): [number, number][] {
  const ranges: [number, number][] = [];
  for (const id of [...new Set(ids)].sort((a, b) => a - b)) {
    const last = ranges.at(-1);
    if (last?.[1] === id - 1) last[1] = id;
    else ranges.push([id, id]);
  }
  return ranges;
}

/** What one board needs of the network. A relay gets no sensor's key. */
export function nodeSettingsFor(
  network: Network,
  keys: Keys | undefined,
  role: NodeRole,
  id: number,
): NodeSettings {
  const nodeKey = (role === "sensor" ? keys?.sensors : keys?.relays)?.get(id);
  const isSecure = network.settings.framing === "secure";
  if (isSecure && !nodeKey) throw new InputError(`${role} ${id} has no key`);
  const relay = role === "relay" ? network.relays[id] : undefined;
  return {
    role,
    id,
    network: toStored(network.settings),
    generation: nodeKey?.generation ?? 0,
    ...(relay && {
      serves: relay.serves ?? toRanges(network.sensors.map((sensor) => sensor.id)),
      repeatsBeacons: relay.repeatsBeacons,
    }),
    ...(isSecure && keys && nodeKey && { keys: { node: toHex(nodeKey.key), beacon: toHex(keys.beacon) } }),
  };
}
