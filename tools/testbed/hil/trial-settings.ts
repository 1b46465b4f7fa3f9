import { randomInt } from "node:crypto";
import { AirtimeBudget } from "../../../shared/airtime-budget.js";
import { airtimeUs } from "../../../shared/airtime.js";
import { beaconBytes } from "../../../shared/frames/beacon.js";
import { PAPER_SETTINGS, type NetworkSettings } from "../../../shared/settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";

/** "turnaround" is the single relay with a window of one slot, so it changes direction in every slot. */
export type TrialKind = "turnaround" | "single" | "cooperative" | "sliding";

/** Where the law would allow more, sensors would mostly test each other's collisions. */
const MIN_INTERVAL_SLOTS = 50;
/** The forwarder's keepalive, which prompts a beacon. */
const MIN_BEACON_PERIOD_S = 10;
/** So that nearly every sum holds two messages or more. */
const MESSAGES_PER_WINDOW = 2.2;
const COOPERATIVE_WINDOW = 5;
/** Not a whole number, or the relay would always send just as a sensor does. */
const MESSAGES_PER_BATCH = 4.5;
/** Not a whole number, or beacons could keep taking the same turn of a relay. */
const MIN_CYCLES_PER_ROUND = 2.5;

export function relaysFor(kind: TrialKind): number {
  return kind === "cooperative" ? 2 : 1;
}

/** The user's region, channels, power and slots, under a new network id, as busy as is lawful for ever. */
export function trialSettings(
  base: NetworkSettings,
  kind: TrialKind,
  sensorCount: number,
  relayCount: number,
): NetworkSettings {
  const draft: NetworkSettings = {
    ...base,
    protocol: relayCount === 0 ? "none" : kind === "turnaround" ? "single" : kind,
    relayCount,
    gatewayCount: 1,
    framing: "secure",
    networkId: randomInt(2 ** 18),
    payloadBytes: PAPER_SETTINGS.payloadBytes,
    access: "slotted",
    traffic: "periodic",
    jitter: 0.1,
    // The runner drops far more than any field would.
    fallbackLoss: 1,
  };
  const { sensorAirtimeUs, slotUs, roundUs, framing } = new SlotPlan(draft);
  const dutyAt = (frequencyHz: number): number => new AirtimeBudget(base.region, frequencyHz).sustainedDuty;
  const duty = Math.min(dutyAt(base.sensorFrequencyHz), dutyAt(base.relayFrequencyHz));
  // A relay can lawfully keep up with two such sensors, so more of them share that rate.
  const intervalUs =
    Math.max(sensorAirtimeUs / duty, MIN_INTERVAL_SLOTS * slotUs) * Math.max(1, sensorCount / 2);
  const gapUs = intervalUs / sensorCount;
  const beaconUs = airtimeUs(base.sensorSf, beaconBytes(framing, relayCount));
  const singleWindow = Math.min(255, Math.ceil((MESSAGES_PER_WINDOW * gapUs) / slotUs));
  const receiveWindow = kind === "single" ? singleWindow : kind === "cooperative" ? COOPERATIVE_WINDOW : 1;
  const cycleUs = new SlotPlan({ ...draft, receiveWindow }).cycleSlots * slotUs;
  const beaconPeriodUs = Math.max(
    4 * roundUs,
    // A new sensor searches for a few rounds only, and no beacon comes before the first uplink.
    intervalUs,
    MIN_CYCLES_PER_ROUND * cycleUs,
    beaconUs / dutyAt(base.sensorFrequencyHz),
  );
  return {
    ...draft,
    intervalS: Math.ceil(intervalUs / 1e5) / 10,
    beaconPeriodS: Math.max(MIN_BEACON_PERIOD_S, Math.ceil(beaconPeriodUs / 1e6)),
    receiveWindow,
    maxDelayS: Math.ceil((MESSAGES_PER_BATCH * gapUs) / 1e6),
  };
}
