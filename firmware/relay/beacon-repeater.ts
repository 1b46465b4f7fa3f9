import { encodeBeacon } from "../../shared/frames/beacon.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";

/** Late enough to follow the beacon before it, early enough to build this one. */
const BUILD_LEAD_US = 40_000;
/** A pair beacon that happens to overlap the gateway's would do so in every round, so the lead skips some. */
const LISTEN_EVERY_ROUNDS = 3;

/**
 * Sends a relay's own beacon in each round. With network time it serves sensors that cannot hear the
 * gateway. Without it, a cooperative pair's lead still sends one, which keeps its partner interleaved.
 */
export class BeaconRepeater {
  readonly #parts: NodeParts;
  readonly #alarm: Alarm;
  /** Tells the partner that the lead's own time has restarted. */
  readonly #pairEpoch: number;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#alarm = new Alarm(parts.ports.clock);
    this.#pairEpoch = Math.floor(parts.ports.random() * 256);
    this.replan();
  }

  /** Call whenever network time or the schedule may have changed. */
  replan(): void {
    const { plan, timebase } = this.#parts.sync;
    const position = plan.settings.gatewayCount + this.#parts.settings.id;
    const startUs = plan.nextBeaconUs(position, timebase.nowUs() + plan.settings.turnaroundUs);
    this.#alarm.set(timebase.toLocalUs(startUs - BUILD_LEAD_US), () => {
      this.#send(position, startUs);
      this.#alarm.set(timebase.toLocalUs(startUs), () => this.replan());
    });
  }

  stop(): void {
    this.#alarm.clear();
  }

  #send(position: number, startUs: number): void {
    const { sync, settings, ports, transceiver } = this.#parts;
    const { plan, timebase, beacon } = sync;
    const roundS = Math.round((startUs - position * plan.beaconSpacingUs) / 1e6);
    const forPair = !sync.isSynchronised;
    const { relayCount, beaconPeriodS } = plan.settings;
    if (settings.id >= relayCount) return;
    if (
      forPair &&
      beaconPeriodS > 0 &&
      (roundS / beaconPeriodS) % LISTEN_EVERY_ROUNDS === LISTEN_EVERY_ROUNDS - 1
    )
      return;
    if (
      forPair
        ? !sync.leadsPair || !sync.claimRound(roundS, true)
        : !beacon || settings.repeatsBeacons === false
    )
      return;
    const frame = encodeBeacon(plan.framing, sync.beaconCipher, {
      roundS,
      position,
      forPair,
      errorUs: (forPair ? 0 : timebase.errorUs()) + ports.clock.quality.timerJitterUs / 2,
      epoch: beacon?.epoch ?? this.#pairEpoch,
      schedule: plan.settings,
      losses: beacon?.losses ?? [],
    });
    transceiver.send(transceiver.sensorLink, frame, timebase.toLocalUs(startUs), 0);
  }
}
