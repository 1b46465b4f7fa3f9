import { checkNetwork } from "../../shared/check-settings.js";
import type { Protocol } from "../../shared/settings.js";
import { connectGateway } from "./connect.js";
import { Field, type FieldOptions } from "./field.js";
import { Ledger, type Tally } from "./ledger.js";

const PROGRESS_STEPS = 100;
/** Nodes get this many beacon periods to find the slots before anything is counted. */
const WARM_UP_ROUNDS = 5;

export interface Scenario extends Omit<FieldOptions, "reading"> {
  readonly slots: number;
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
}

/** Runs the firmware and the gateway on virtual time. The same scenario always gives the same result. */
export function simulate(scenario: Scenario, onProgress?: (share: number) => void): SimulationResult {
  const { network, slots, seed } = scenario;
  const plan = checkNetwork(network.settings);
  const durationUs = slots * plan.slotUs;
  const fromUs = WARM_UP_ROUNDS * network.settings.beaconPeriodS * 1e6;
  const ledger = new Ledger(fromUs, durationUs);
  const field = new Field({
    ...scenario,
    reading: (payload, sensor, counter) => ledger.read(payload, sensor, counter),
  });
  const { time } = field;
  const relayUs = network.relays.map(() => 0);
  field.air.onTransmission = ({ from: { site }, signal }) => {
    if (site.role === "sensor") ledger.sensorSent(site.id, time.nowUs);
    else if (site.role === "relay" && ledger.relaySent(signal.durationUs, time.nowUs))
      relayUs[site.id] += signal.durationUs;
  };
  const { receiver } = connectGateway(field);
  receiver.on("delivery", ({ message }) => ledger.delivered(message, time.nowUs));
  for (const { relay, at } of scenario.relayFailures ?? [])
    time.at(fromUs + at * durationUs, () => field.relays[relay].powerOff());

  for (let step = 1; step <= PROGRESS_STEPS; step++) {
    time.runUntil(fromUs + (durationUs * step) / PROGRESS_STEPS);
    onProgress?.(step / PROGRESS_STEPS);
  }
  // The last messages get as long to be recovered as any other.
  time.runUntil(time.nowUs + receiver.decoder.memoryUs);
  return {
    protocol: network.settings.protocol,
    sensors: network.sensors.length,
    slots,
    seed,
    durationS: durationUs / 1e6,
    ...ledger.tally(),
    relayDuties: relayUs.map((airtimeUs) => airtimeUs / durationUs),
  };
}
