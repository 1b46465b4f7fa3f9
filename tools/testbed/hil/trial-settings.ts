import { AirtimeBudget } from "../../../shared/airtime-budget.js";
import { WIDE_BANDWIDTH_HZ } from "../../../shared/airtime.js";
import {
  PAPER_SETTINGS,
  withSensorSlots,
  type NetworkSettings,
  type Protocol,
} from "../../../shared/settings.js";
import { checkNetwork, SettingsError } from "../../../shared/check-settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";

/** In "turnaround" the relay passes each frame on in the next slot, so it changes direction all the time. */
export type TrialKind = "turnaround" | "single" | "cooperative" | "sliding" | "repair" | "slots";

/** Where the law would allow more, sensors would mostly test each other's collisions. */
const MIN_INTERVAL_SLOTS = 50;
/** The forwarder's keepalive, which prompts a beacon. */
const MIN_BEACON_PERIOD_S = 10;
/** So that nearly every sum holds two messages or more. */
const MESSAGES_PER_WINDOW = 2.2;
const COOPERATIVE_WINDOW = 5;
/** Not a whole number, or the relay would always send just as a sensor does. */
const MESSAGES_PER_BATCH = 4.5;
/** It keeps short both the wait for a relay's frames and the outage that only a repair can bridge. */
const MESSAGES_PER_SHORT_BATCH = 2.5;
/** Not a whole number, or beacons could keep taking the same turn of a relay. */
const MIN_CYCLES_PER_ROUND = 2.5;

function relaysFor(kind: TrialKind): number {
  return kind === "cooperative" ? 2 : 1;
}

/** A 500 kHz channel has no room for the paper's sums, and works only with owned slots. */
export function isWide({ bandwidthHz }: NetworkSettings): boolean {
  return bandwidthHz === WIDE_BANDWIDTH_HZ;
}

function methodOf(base: NetworkSettings, kind: TrialKind): [Protocol, NetworkSettings["access"]] {
  switch (kind) {
    case "turnaround":
      return isWide(base) ? ["immediate", "scheduled"] : ["single", "slotted"];
    case "single":
    case "cooperative":
      return [kind, "slotted"];
    case "sliding":
    case "repair":
      return ["sliding", base.access === "scheduled" ? "scheduled" : "slotted"];
    case "slots":
      return ["sliding", "scheduled"];
  }
}

/** The user's region, channels, power and slots, as busy as is lawful for ever. */
export function trialSettings(base: NetworkSettings, kind: TrialKind, boardCount: number): NetworkSettings {
  const relayCount = Math.min(relaysFor(kind), boardCount - 1);
  const sensorCount = boardCount - relayCount;
  const [protocol, access] = methodOf(base, kind);
  const draft = withSensorSlots(
    {
      ...base,
      protocol: relayCount === 0 ? "none" : protocol,
      relayCount,
      gatewayCount: 1,
      framing: "secure",
      payloadBytes: PAPER_SETTINGS.payloadBytes,
      access,
      traffic: "periodic",
      jitter: 0.1,
      // A round has room for receipts only if there are beacons. The true period is chosen below.
      beaconPeriodS: MIN_BEACON_PERIOD_S,
      // The runner drops far more than any field would.
      fallbackLoss: 1,
    },
    Array.from({ length: sensorCount }, (_, index) => index + 1),
  );
  const plan = new SlotPlan(draft);
  const { sensorAirtimeUs, slotUs, roundUs } = plan;
  const dutyAt = (frequencyHz: number): number => new AirtimeBudget(base.region, frequencyHz).sustainedDuty;
  const duty = Math.min(dutyAt(base.sensorFrequencyHz), dutyAt(base.relayFrequencyHz));
  // A relay can lawfully keep up with two such sensors, so more of them share that rate.
  const intervalUs =
    Math.max(
      sensorAirtimeUs / duty,
      MIN_INTERVAL_SLOTS * slotUs,
      2 * (plan.owned?.blockSlots ?? 0) * slotUs,
    ) * Math.max(1, sensorCount / 2);
  const gapUs = intervalUs / sensorCount;
  const singleWindow = Math.min(255, Math.ceil((MESSAGES_PER_WINDOW * gapUs) / slotUs));
  const receiveWindow = kind === "single" ? singleWindow : kind === "cooperative" ? COOPERATIVE_WINDOW : 1;
  const cycleUs = new SlotPlan({ ...draft, receiveWindow }).cycleSlots * slotUs;
  const receiptUs = kind === "repair" ? plan.sensorFrameUs(plan.maxReceiptBytes) : 0;
  const beaconPeriodUs = Math.max(
    4 * roundUs,
    // A new sensor searches for a few rounds only, and no beacon comes before the first uplink.
    intervalUs,
    MIN_CYCLES_PER_ROUND * cycleUs,
    (plan.beaconAirtimeUs + receiptUs) / dutyAt(base.sensorFrequencyHz),
  );
  const batchUs = (kind === "sliding" ? MESSAGES_PER_BATCH : MESSAGES_PER_SHORT_BATCH) * gapUs;
  return {
    ...draft,
    intervalS: Math.ceil(intervalUs / 1e5) / 10,
    beaconPeriodS: Math.max(MIN_BEACON_PERIOD_S, Math.ceil(beaconPeriodUs / 1e6)),
    receiveWindow,
    maxDelayS: Math.ceil(Math.max(batchUs, protocol === "sliding" ? cycleUs : 0) / 1e6),
  };
}

/** Why the bench cannot run this trial's check, if it cannot. */
export function objectionTo(base: NetworkSettings, kind: TrialKind, boardCount: number): string | undefined {
  const needed = kind === "slots" ? 1 : relaysFor(kind) + 1;
  if (boardCount < needed) return `needs ${needed} boards, and has ${boardCount}`;
  if (isWide(base) && methodOf(base, kind)[1] !== "scheduled")
    return "does not apply: its protocol cannot run on a 500 kHz channel";
  try {
    checkNetwork(trialSettings(base, kind, boardCount));
    return undefined;
  } catch (error) {
    if (error instanceof SettingsError) return `does not apply to this network: ${error.message}`;
    throw error;
  }
}
