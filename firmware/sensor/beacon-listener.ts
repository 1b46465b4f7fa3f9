import { Alarm } from "../alarm.js";
import type { Packet } from "../ports.js";
import type { NodeParts } from "../role.js";
import { RESERVED_ROUNDS } from "../time/synchroniser.js";

/** Widens a window beyond the error bound, by this much for each missed round, to catch a restarted gateway. */
const STEP_MARGIN_US = 10_000;
const MAX_MARGIN_US = 100_000;
/** A full search follows this many missed rounds, and then twice as many each time. */
const FIRST_SEARCH_ROUNDS = 8;
const MAX_SEARCH_ROUNDS = 512;

/**
 * Decides when a sensor's receiver is on. It opens a short window for the beacon that it last heard,
 * tries one other sender if that fails, and listens through a whole period only when it is lost.
 */
export class BeaconListener {
  readonly #parts: NodeParts;
  readonly #alarm: Alarm;
  #position = 0;
  #missedRounds = 0;
  #nextSearchRounds = FIRST_SEARCH_ROUNDS;
  /** Takes the other senders in rotation. */
  #fallbacksTried = 0;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#alarm = new Alarm(parts.ports.clock);
    this.#search(RESERVED_ROUNDS + 2);
  }

  hear(packet: Packet): void {
    const beacon = this.#parts.sync.hear(packet);
    if (!beacon) return;
    this.#position = beacon.position;
    this.#missedRounds = 0;
    this.#nextSearchRounds = this.#canTrack() ? FIRST_SEARCH_ROUNDS : MAX_SEARCH_ROUNDS;
    // Following a beacon takes up a callback by itself.
    this.#alarm.set(this.#parts.ports.clock.nowUs(), () => this.#awaitRound());
  }

  stop(): void {
    this.#alarm.clear();
  }

  /** A clock that leaves its slot within one period gains nothing from windows, and only checks the schedule. */
  #canTrack(): boolean {
    const { sync, ports } = this.#parts;
    return (ports.clock.quality.wanderPpm / 1e6) * sync.plan.roundPeriodUs < sync.allowedErrorUs;
  }

  #search(rounds: number): void {
    const { sync, ports, transceiver } = this.#parts;
    transceiver.setListening(true);
    this.#alarm.set(ports.clock.nowUs() + rounds * sync.plan.roundPeriodUs + sync.plan.roundUs, () =>
      this.#awaitRound(),
    );
  }

  #missRound(): void {
    if (++this.#missedRounds < this.#nextSearchRounds) return this.#awaitRound();
    this.#nextSearchRounds += Math.min(this.#nextSearchRounds, MAX_SEARCH_ROUNDS);
    this.#search(1);
  }

  #awaitRound(): void {
    const { sync, ports, transceiver } = this.#parts;
    const { plan } = sync;
    transceiver.setListening(false);
    if (!sync.beacon || !this.#canTrack()) {
      return this.#alarm.set(ports.clock.nowUs() + plan.roundPeriodUs, () => this.#missRound());
    }
    const roundUs = plan.nextBeaconUs(0, sync.timebase.nowUs());
    const positions = [this.#position];
    const senderCount = plan.settings.gatewayCount + plan.settings.relayCount;
    // Gateways keep better time than relays, so a sensor on a relay also tries the others, earliest first.
    if (senderCount > 1 && this.#missedRounds < FIRST_SEARCH_ROUNDS) {
      positions.push((this.#position + 1 + (this.#fallbacksTried++ % (senderCount - 1))) % senderCount);
    }
    this.#openWindows(
      positions.map((position) => roundUs + position * plan.beaconSpacingUs).sort((a, b) => a - b),
    );
  }

  #openWindows(startsUs: readonly number[]): void {
    const { sync, ports, transceiver } = this.#parts;
    if (startsUs.length === 0) return this.#missRound();
    const startUs = sync.timebase.toLocalUs(startsUs[0]);
    const marginUs = Math.min(
      MAX_MARGIN_US,
      sync.timebase.errorUs(startUs) + STEP_MARGIN_US * (this.#missedRounds + 1),
    );
    const closeUs = startUs + marginUs + sync.plan.detectionUs;
    const close = (): void =>
      transceiver.afterReception(this.#alarm, closeUs + sync.plan.beaconSpacingUs, () => {
        transceiver.setListening(false);
        this.#openWindows(startsUs.slice(1));
      });
    this.#alarm.set(startUs - marginUs - ports.clock.quality.timerJitterUs - transceiver.wakeUs, () => {
      transceiver.setListening(true);
      this.#alarm.set(closeUs, close);
    });
  }
}
