import { BANDWIDTH_HZ } from "./airtime.js";
import { REGIONS, type RegionName } from "./regions.js";

/** Beacons carry the index, so new protocols go at the end. */
export const PROTOCOLS = Object.freeze([
  "none",
  "immediate",
  "uncoded",
  "single",
  "cooperative",
  "sliding",
] as const);
export type Protocol = (typeof PROTOCOLS)[number];

/** How sensors take the channel: in any slot, at any moment, or each in a slot of its own. */
export const ACCESS_METHODS = Object.freeze(["slotted", "aloha", "scheduled"] as const);

/** The settings that beacons can change in the field. */
export interface Schedule {
  readonly protocol: Protocol;
  /** Slots, for the uncoded, single and cooperative protocols. */
  readonly receiveWindow: number;
  /** How long a sliding relay may hold a message before it first goes out in a sum. */
  readonly maxDelayS: number;
  /** The mean time between one sensor's messages. Beacons round it to 0.1 s. */
  readonly intervalS: number;
  readonly relayCount: number;
  readonly gatewayCount: number;
  /** Scheduled access: how many slots the sensors share out by id. It is 0 otherwise. */
  readonly sensorSlots: number;
}

/** What every node and the gateway of one network must agree on. */
export interface NetworkSettings extends Schedule {
  readonly framing: "paper" | "secure";
  /** 18 bits. Secure framing only. */
  readonly networkId: number;
  readonly payloadBytes: number;
  /** Paper framing only. */
  readonly idBytes: number;
  readonly region: RegionName;
  /** The operator may use one fixed channel where the general rules forbid it. */
  readonly fixedChannelAuthorised: boolean;
  readonly sensorFrequencyHz: number;
  readonly relayFrequencyHz: number;
  readonly bandwidthHz: number;
  readonly sensorSf: number;
  readonly relaySf: number;
  readonly syncWord: number;
  readonly powerDbm: number;
  readonly antennaGainDbi: number;
  readonly access: (typeof ACCESS_METHODS)[number];
  readonly traffic: "exponential" | "periodic";
  /** Periodic traffic: how far each message strays from its due time, as a share of the interval. */
  readonly jitter: number;
  readonly guardUs: number;
  /** The time in each slot for a relay to go from listening to sending and back. */
  readonly turnaroundUs: number;
  /** 0 means no beacons. */
  readonly beaconPeriodS: number;
  /** The direct loss that a sliding relay provides for until a beacon tells it better. */
  readonly fallbackLoss: number;
}

export type NodeRole = "sensor" | "relay";

/** One board's settings. */
export interface NodeSettings {
  readonly role: NodeRole;
  /** A sensor's id, or a relay's number from 0. Cooperative relays pair up as 0 and 1, 2 and 3, and so on. */
  readonly id: number;
  /** In the form of `toStored`. A node runs on its plan's settings instead. */
  readonly network: NetworkSettings;
  /** The sensors that a relay serves, as inclusive ranges of ids. Absent means all. */
  readonly serves?: readonly (readonly [number, number])[];
  /** Whether a relay repeats beacons for sensors that cannot hear the gateway. */
  readonly repeatsBeacons?: boolean;
  /** Rises each time the id is provisioned, so that a blank board never repeats a counter. */
  readonly generation: number;
  /** Secure framing: this node's own key and the network's beacon key, in hexadecimal. */
  readonly keys?: { readonly node: string; readonly beacon: string };
}

/** The paper's setting: ideal slots and no legal limits. */
export const PAPER_SETTINGS: NetworkSettings = Object.freeze({
  protocol: "single",
  receiveWindow: 11,
  maxDelayS: 25,
  intervalS: 17.5,
  relayCount: 1,
  gatewayCount: 1,
  sensorSlots: 0,
  framing: "paper",
  networkId: 0,
  payloadBytes: 10,
  idBytes: 1,
  region: "unregulated",
  fixedChannelAuthorised: false,
  ...REGIONS.unregulated.defaults,
  bandwidthHz: BANDWIDTH_HZ,
  sensorSf: 8,
  relaySf: 7,
  syncWord: 0x12,
  antennaGainDbi: 2.15,
  access: "slotted",
  traffic: "exponential",
  jitter: 0.25,
  guardUs: 0,
  turnaroundUs: 0,
  beaconPeriodS: 0,
  fallbackLoss: 0.3,
});

const USUAL_BEACON_PERIOD_S = 60;
/** A crystal that has been measured keeps its slot through several missed beacons of this period. */
const LONGEST_BEACON_PERIOD_S = 300;
/** Sensor slots come in steps, so that most new sensors move nobody's slot. */
const SENSOR_SLOT_STEP = 8;

/**
 * A slow network would spend most of its airtime on a beacon a minute. The period divides the interval
 * where it can, so that a sensor which wakes for a beacon still reports on time.
 */
export function beaconPeriodFor(intervalS: number): number {
  const periodS = intervalS / Math.ceil(intervalS / LONGEST_BEACON_PERIOD_S);
  return Math.max(USUAL_BEACON_PERIOD_S, Math.round(periodS));
}

/** Fills in `sensorSlots`: the fewest that give each of these ids a slot of its own. */
export function withSensorSlots(settings: NetworkSettings, ids: readonly number[]): NetworkSettings {
  if (settings.access !== "scheduled") return { ...settings, sensorSlots: 0 };
  let sensorSlots = SENSOR_SLOT_STEP * Math.max(1, Math.ceil(ids.length / SENSOR_SLOT_STEP));
  while (new Set(ids.map((id) => id % sensorSlots)).size < ids.length) sensorSlots += SENSOR_SLOT_STEP;
  return { ...settings, sensorSlots };
}

/** Release 1's firmware refuses "scheduled", so boards store it as slotted access that has sensor slots. */
export function toStored(settings: NetworkSettings): NetworkSettings {
  return settings.access === "scheduled"
    ? { ...settings, access: "slotted" }
    : { ...settings, sensorSlots: 0 };
}

/** Undoes `toStored`, and fills in what release 1 did not store. */
export function fromStored(stored: NetworkSettings): NetworkSettings {
  const { bandwidthHz = BANDWIDTH_HZ, sensorSlots = 0 } = stored;
  return { ...stored, bandwidthHz, sensorSlots, access: sensorSlots > 0 ? "scheduled" : stored.access };
}

/** The defaults for real boards in a region. */
export function fieldSettings(region: RegionName): NetworkSettings {
  return {
    ...PAPER_SETTINGS,
    ...REGIONS[region].defaults,
    region,
    framing: "secure",
    protocol: "sliding",
    guardUs: 12_000,
    turnaroundUs: 8_000,
    beaconPeriodS: USUAL_BEACON_PERIOD_S,
  };
}

/** Counters are 48 bits: the generation, then 32 bits that count frames. */
export const COUNTS_PER_GENERATION = 2 ** 32;
