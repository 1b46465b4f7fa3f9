import { MAX_RELAYS } from "../../shared/check-settings.js";
import type { Framing } from "../../shared/frames/framing.js";
import { Mistake, quote, type KeyPath } from "./mistakes.js";
import { type GatewayEntry, type RelayEntry, type SensorEntry } from "./network.js";
import { toRanges } from "./node-settings.js";
import type { NetworkFile } from "./schema.js";

interface IdLimit {
  readonly highest: number;
  readonly reason: string;
}

const RELAY_LIMIT: IdLimit = {
  highest: MAX_RELAYS - 1,
  reason: `a network has at most ${MAX_RELAYS} relays`,
};

function sensorLimit({ sensorCount, secure, nameBytes }: Framing): IdLimit {
  const fix = secure || nameBytes > 2 ? "" : " unless you set id_bytes = 2, and then none above 65535";
  const highest = sensorCount - 1;
  return {
    highest,
    reason: `${secure ? "secure" : "paper"} framing has no sensor ids above ${highest}${fix}`,
  };
}

/** Spells ranges out. Refusing repeats as they come keeps the work within the number of possible ids. */
function expand(
  path: KeyPath,
  ranges: [number, number][],
  limit: IdLimit,
  seen = new Set<number>(),
): number[] {
  const ids: number[] = [];
  for (const [first, last] of ranges) {
    if (last > limit.highest) throw new Mistake(path, `includes ${last}, but ${limit.reason}`);
    for (let id = first; id <= last; id++) {
      if (seen.has(id))
        throw new Mistake(path, `repeats ${id}: list each id once, splitting a range if need be`);
      seen.add(id);
      ids.push(id);
    }
  }
  return ids;
}

function refuseRepeats(table: string, key: string, values: readonly (string | undefined)[]): void {
  const firstUse = new Map<string | undefined, number>();
  for (const [index, value] of values.entries()) {
    const earlier = firstUse.get(value?.toLowerCase());
    if (value !== undefined && earlier !== undefined)
      throw new Mistake([table, index, key], `repeats ${quote(value)} from entry ${earlier + 1}: change one`);
    firstUse.set(value?.toLowerCase(), index);
  }
}

export function sensorsOf(file: NetworkFile, framing: Framing): SensorEntry[] {
  if (file.sensors.length === 0)
    throw new Mistake(["sensors"], 'is missing: add [[sensors]] and under it a line such as id = "1-20"');
  const seen = new Set<number>();
  const sensors = file.sensors.flatMap(({ id: ranges, name, position_m: position }, index) => {
    const ids = expand(["sensors", index, "id"], ranges, sensorLimit(framing), seen);
    if (name !== undefined && ids.length > 1)
      throw new Mistake(
        ["sensors", index, "name"],
        `would name ${ids.length} sensors: give each its own entry`,
      );
    return ids.map((id) => ({ id, name, position }));
  });
  refuseRepeats(
    "sensors",
    "name",
    file.sensors.map(({ name }) => name),
  );
  return sensors.sort((a, b) => a.id - b.id);
}

export function relaysOf(file: NetworkFile, framing: Framing, sensors: readonly SensorEntry[]): RelayEntry[] {
  const seen = new Set<number>();
  const sensorIds = new Set(sensors.map(({ id }) => id));
  const relays = file.relays.flatMap((entry, index) => {
    const ids = expand(["relays", index, "id"], entry.id, RELAY_LIMIT, seen);
    const served = entry.serves && expand(["relays", index, "serves"], entry.serves, sensorLimit(framing));
    if (served && !served.some((id) => sensorIds.has(id)))
      throw new Mistake(["relays", index, "serves"], "names none of the sensors: use ids from [[sensors]]");
    const serves = served && toRanges(served);
    return ids.map((id) => ({
      id,
      serves,
      repeatsBeacons: entry.repeats_beacons,
      position: entry.position_m,
    }));
  });
  const missing = relays.sort((a, b) => a.id - b.id).findIndex(({ id }, index) => id !== index);
  if (missing >= 0)
    throw new Mistake(["relays"], `lacks id ${missing}: number the relays from 0 without gaps`);
  return relays;
}

export function gatewaysOf(file: NetworkFile): GatewayEntry[] {
  refuseRepeats(
    "gateways",
    "eui",
    file.gateways.map(({ eui }) => eui),
  );
  if (file.gateways.length === 0) return [{}];
  return file.gateways.map(({ position_m: position, ...forwarder }) => ({ ...forwarder, position }));
}

/** Ranges of ids as a network file writes them. */
export function formatRanges(ranges: readonly (readonly [number, number])[]): string {
  return ranges.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(", ");
}
