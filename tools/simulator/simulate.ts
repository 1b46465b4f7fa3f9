import { checkNetwork } from "../../shared/check-settings.js";
import { Framing } from "../../shared/frames/framing.js";
import type { Protocol } from "../../shared/settings.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Site } from "../planner/link-gains.js";
import type { Transmission } from "./air.js";
import { applyConditions, type Conditions } from "./conditions.js";
import { connectGateway } from "./connect.js";
import { Field, type FieldOptions } from "./field.js";
import { Ledger, type Tally } from "./ledger.js";
import type { Draw } from "./sleep/meter.js";
import type { VirtualTime } from "./virtual-time.js";

const PROGRESS_STEPS = 100;
/** Nodes get this many beacon periods to find the slots before anything is counted. */
export const WARM_UP_ROUNDS = 5;
/** On steady links, a repair that has brought nothing for this many beacon periods is over. */
const REPAIR_PATIENCE_ROUNDS = 15;

export interface Scenario extends Omit<FieldOptions, "reading"> {
  readonly slots: number;
  /** How the links change, from the start of the measured run. */
  readonly conditions?: Conditions;
  /** Relays that lose power for good, each at a share of the run from 0 to 1. */
  readonly relayFailures?: readonly { readonly relay: number; readonly at: number }[];
}

export interface SimulationResult extends Tally {
  readonly protocol: Protocol;
  readonly sensors: number;
  readonly slots: number;
  readonly seed: number;
  readonly durationS: number;
  /** Each relay's own duty cycle, beacons included. */
  readonly relayDuties: readonly number[];
  /** What the sensors draw, if they run the battery build. */
  readonly battery?: Draw;
}

/** Tells the ledger which readings go on the air and who hears them. Returns each relay's measured airtime so far. */
export function watchAir({ air, time, options }: Field, ledger: Ledger): readonly number[] {
  const { settings, relays } = options.network;
  const framing = new Framing(settings);
  const relayUs = relays.map(() => 0);
  const readings = new Map<number, Transmission>();
  const isListenedTo = (sensor: number, { role, id }: Site): boolean =>
    role === "relay"
      ? (relays[id].serves?.some(([first, last]) => sensor >= first && sensor <= last) ?? true)
      : role === "gateway";
  air.onTransmission = (frame) => {
    const { role, id } = frame.from.site;
    const { bytes, durationUs } = frame.signal;
    if (role === "relay" && ledger.relaySent(durationUs, time.nowUs)) relayUs[id] += durationUs;
    // Sensors also send a rare report of their health, which is no reading.
    if (role !== "sensor" || !framing.decodeSensorFrame(bytes)) return;
    readings.set(id, frame);
    ledger.sensorSent(id, time.nowUs);
  };
  air.onReception = (frame, site) => {
    const { id } = frame.from.site;
    if (readings.get(id) === frame && isListenedTo(id, site)) ledger.heard(id);
  };
  return relayUs;
}

/** How long after it was sent a message may still be recovered without a repair. */
export function liveRecoveryUs({ settings, spanUs, holdUs, horizonUs }: SlotPlan): number {
  return (settings.protocol === "sliding" ? spanUs : holdUs) + 2 * horizonUs;
}

function hasRepairs({ settings }: SlotPlan): boolean {
  return settings.protocol === "sliding" && settings.beaconPeriodS > 0;
}

/** Runs on while a measured message may yet be recovered, so that the last ones have the same chance as any other. */
function runTail(
  time: VirtualTime,
  ledger: Ledger,
  plan: SlotPlan,
  memoryUs: number,
  isSteady: boolean,
): void {
  const repairUs = isSteady ? REPAIR_PATIENCE_ROUNDS * plan.roundPeriodUs : Infinity;
  const patienceUs = liveRecoveryUs(plan) + (hasRepairs(plan) ? repairUs : 0);
  const lastUs = time.nowUs + memoryUs;
  let progressUs = time.nowUs;
  do {
    const before = ledger.outstanding;
    time.runUntil(time.nowUs + plan.roundPeriodUs);
    if (ledger.outstanding !== before) progressUs = time.nowUs;
  } while (ledger.outstanding > 0 && time.nowUs < Math.min(lastUs, progressUs + patienceUs));
}

/** Runs the firmware and the gateway on virtual time. The same scenario always gives the same result. */
export function simulate(scenario: Scenario, onProgress?: (share: number) => void): SimulationResult {
  const { network, slots, seed, conditions } = scenario;
  const plan = checkNetwork(network.settings);
  const durationUs = slots * plan.slotUs;
  const fromUs = WARM_UP_ROUNDS * network.settings.beaconPeriodS * 1e6;
  const ledger = new Ledger(fromUs, durationUs);
  const field = new Field({
    ...scenario,
    reading: (payload, sensor, counter) => ledger.read(payload, sensor, counter),
  });
  const { time } = field;
  const relayUs = watchAir(field, ledger);
  if (conditions) applyConditions(field, conditions, fromUs);
  const { receiver } = connectGateway(field);
  receiver.on("delivery", ({ message }) => ledger.delivered(message, time.nowUs));
  for (const { relay, at } of scenario.relayFailures ?? [])
    time.at(fromUs + at * durationUs, () => field.relays[relay].powerOff());

  time.runUntil(fromUs);
  const readMeter = field.meterSensors();
  for (let step = 1; step <= PROGRESS_STEPS; step++) {
    time.runUntil(fromUs + (durationUs * step) / PROGRESS_STEPS);
    onProgress?.(step / PROGRESS_STEPS);
  }
  const battery = readMeter();
  const { memoryUs } = receiver.decoder;
  runTail(time, ledger, plan, memoryUs, !conditions);
  const longestFrameUs = network.relays.length > 0 ? plan.turnSlots * plan.slotUs : 0;
  return {
    protocol: network.settings.protocol,
    sensors: network.sensors.length,
    slots,
    seed,
    durationS: durationUs / 1e6,
    ...ledger.tally(longestFrameUs, hasRepairs(plan) ? memoryUs : liveRecoveryUs(plan)),
    relayDuties: relayUs.map((airtimeUs) => airtimeUs / durationUs),
    ...(battery && { battery }),
  };
}
