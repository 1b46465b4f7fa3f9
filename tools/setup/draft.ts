import { randomInt } from "node:crypto";
import { InputError } from "../../gateway/network/errors.js";
import { FIELD_BYTES, plainNetwork, type Network, type PayloadField } from "../../gateway/network/network.js";
import { SettingsError } from "../../shared/check-settings.js";
import { Framing } from "../../shared/frames/framing.js";
import { beaconPeriodFor, fieldSettings, type NetworkSettings } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { assignRelays } from "../planner/assign.js";
import { refusalOf } from "../planner/options.js";
import { isWide, radioSettingsFor, type RadioWishes } from "../planner/radio-settings.js";
import { recommendSettings } from "../planner/recommend.js";
import { inFlagTerms } from "../planner/setting-flags.js";
import { checkRoom } from "../planner/slot-use.js";
import { fieldsOfReadings, readingBytes, type ReadingChoice } from "./readings.js";

const NETWORK_IDS = 2 ** 18;
const LONGEST_BEACON_PERIOD_S = 1800;
/** With no reading named, the user's own may be meant, in which 0 need not be a missing value. */
const BATTERY_FIELD: PayloadField = { name: "battery", type: "u16", scale: 0.001, unit: "V" };

/** The options of `xorelay init`. */
export interface Wishes extends RadioWishes {
  readonly framing: NetworkSettings["framing"];
  readonly sensors: number;
  readonly relays: number;
  readonly interval: number;
  readonly maxDelay?: number;
  readonly payloadBytes?: number;
  readonly reading?: readonly ReadingChoice[];
  readonly access?: NetworkSettings["access"];
  readonly traffic?: NetworkSettings["traffic"];
}

function payloadBytesFor({ reading, payloadBytes, region }: Wishes): number {
  if (!reading) return payloadBytes ?? fieldSettings(region).payloadBytes;
  const neededBytes = Math.max(...reading.map(({ name }) => readingBytes(name)));
  if (payloadBytes !== undefined && payloadBytes < neededBytes)
    throw new InputError(`--payload-bytes must be at least ${neededBytes} for this --reading: leave it out`);
  return payloadBytes ?? neededBytes;
}

function fieldsFor({ reading, sensors }: Wishes, payloadBytes: number): PayloadField[] {
  if (reading) return fieldsOfReadings(reading, sensors);
  return payloadBytes >= FIELD_BYTES[BATTERY_FIELD.type] ? [BATTERY_FIELD] : [];
}

/** The default, or as much more as many sliding relays need to take turns. */
function usualDelayS(settings: NetworkSettings): number {
  const { cycleSlots, slotUs } = new SlotPlan(settings);
  return Math.max(settings.maxDelayS, Math.ceil((cycleSlots * slotUs) / 1e6));
}

/** The network under these settings, with the protocol that the planner recommends. */
function withProtocol(given: NetworkSettings, wishes: Wishes): Network {
  const plain = plainNetwork(given, wishes.sensors);
  const settings = { ...plain.settings };
  const maxDelayS = wishes.maxDelay ?? usualDelayS(settings);
  // Each relay adds a beacon to the round and a turn to the cycle, so many relays need a longer period.
  const isPeriodShort = (): boolean =>
    refusalOf({ ...settings, maxDelayS: Math.max(1, Math.floor(maxDelayS)) })?.setting === "beaconPeriodS";
  while (settings.beaconPeriodS < LONGEST_BEACON_PERIOD_S && isPeriodShort()) settings.beaconPeriodS *= 2;
  checkRoom({ ...settings, protocol: "none" });
  const sharedOut = (network: Network): Network => (wishes.relays > 1 ? assignRelays(network) : network);
  const recommended = recommendSettings(sharedOut({ ...plain, settings }), maxDelayS);
  // Sharing out again makes a cooperative pair serve the same sensors.
  return sharedOut({ ...plain, settings: recommended });
}

/** Sensors own their slots, unless the user says otherwise or the slots would come round too seldom. */
function withAccess(settings: NetworkSettings, wishes: Wishes): Network {
  try {
    return withProtocol({ ...settings, access: wishes.access ?? "scheduled" }, wishes);
  } catch (error) {
    const isRefusal = error instanceof SettingsError || error instanceof InputError;
    if (!isRefusal || wishes.access || isWide(settings)) throw error;
    return withProtocol({ ...settings, access: "slotted" }, wishes);
  }
}

export function draftNetwork(name: string, wishes: Wishes): Network {
  const settings = {
    ...fieldSettings(wishes.region),
    ...radioSettingsFor(wishes),
    framing: wishes.framing,
    networkId: randomInt(NETWORK_IDS),
    idBytes: wishes.framing === "paper" && wishes.sensors > 255 ? 2 : 1,
    relayCount: wishes.relays,
    intervalS: wishes.interval,
    // Real sensors report on a timer.
    traffic: wishes.traffic ?? "periodic",
    payloadBytes: payloadBytesFor(wishes),
    beaconPeriodS: beaconPeriodFor(wishes.interval),
  };
  const { sensorCount } = new Framing(settings);
  if (wishes.sensors >= sensorCount)
    throw new InputError(`--sensors may be at most ${sensorCount - 1} in ${wishes.framing} framing`);
  const fields = fieldsFor(wishes, settings.payloadBytes);
  try {
    return { ...withAccess(settings, wishes), name, fields };
  } catch (error) {
    throw error instanceof SettingsError ? inFlagTerms(error) : error;
  }
}
