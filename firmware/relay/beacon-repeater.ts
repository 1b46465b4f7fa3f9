import { encodeBeacon } from "../../shared/frames/beacon.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";

/** Late enough to follow the beacon before it, early enough to build this one. */
const BUILD_LEAD_US = 40_000;
/** A beacon on a relay's own time that happens to overlap the gateway's would do so in every round, so some are skipped. */
const LISTEN_EVERY_ROUNDS = 3;

/**
 * Sends a relay's own beacon in each round. With network time it serves sensors that cannot hear the
 * gateway. Without it, the relay may still send one on its own time: to keep its sensors in their own
 * slots or, as a cooperative pair's lead, to keep its partner interleaved.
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
    const forPair = sync.holdsTime || !sync.isSynchronised;
    const { relayCount, beaconPeriodS } = plan.settings;
    const isLookingForGateway =
      !sync.isSynchronised && beaconPeriodS > 0 && (roundS / beaconPeriodS + 1) % LISTEN_EVERY_ROUNDS === 0;
    if (settings.id >= relayCount || isLookingForGateway) return;
    const maySend =
      forPair && !sync.holdsTime
        ? sync.leadsPair && sync.claimRound(roundS, true)
        : beacon && settings.repeatsBeacons !== false;
    if (!maySend) return;
    const frame = encodeBeacon(plan.framing, sync.beaconCipher, {
      roundS,
      position,
      forPair,
      errorUs: (forPair ? 0 : timebase.errorUs()) + ports.clock.quality.timerJitterUs / 2,
      epoch: beacon?.epoch ?? this.#pairEpoch,
      schedule: plan.schedule,
      losses: beacon?.losses ?? [],
    });
    transceiver.send(transceiver.sensorLink, frame, timebase.toLocalUs(startUs), 0);
  }
}
