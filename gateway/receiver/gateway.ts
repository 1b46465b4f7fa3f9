import { EventEmitter } from "node:events";
import { checkNetwork } from "../../shared/check-settings.js";
import type { NetworkSettings } from "../../shared/settings.js";
import { Beaconer } from "../time/beaconer.js";
import { simulatedClock, systemClock, type HostClock } from "../time/clock.js";
import { DROP_REASONS, type DropReason } from "./drop-reasons.js";
import { ForwarderServer, type ForwarderState } from "../forwarder/server.js";
import type { Address } from "../network/network.js";
import { Receiver, type ReceiverOptions } from "./receiver.js";
import type { Reception } from "../forwarder/reception.js";

const TICK_MS = 250;
/** Forwarders send a keepalive every 10 s and a status report every 30 s. */
export const FORWARDER_TIMEOUT_US = 60_000_000;
const MIN_DEAF_US = 60_000_000;
const DEAF_INTERVALS = 5;
const MAX_WARNINGS = 256;

const DOWNLINK_HINTS: Readonly<Record<string, string>> = {
  TOO_LATE: "the link to the forwarder is slow",
  TOO_EARLY: "it has probably restarted, and the next uplink will put that right",
  TX_FREQ: "its tx_freq_min and tx_freq_max must include the sensors' frequency",
  COLLISION_PACKET: "another server has booked that moment",
  TX_POWER: "its tx_gain_lut lacks the network's power, so it sends at another",
};

export interface GatewayOptions extends ReceiverOptions {
  readonly settings: NetworkSettings;
  readonly listen: Address;
  /** The default is the system's, with no mark to go on from. */
  readonly clock?: HostClock;
  /** A simulation's time, in microseconds since 1970, in place of `clock`. */
  readonly nowUs?: () => number;
  /** Receptions for which this returns false are treated as never heard. */
  readonly filter?: (reception: Reception) => boolean;
}

export interface GatewayEvents {
  /** Every report of a LoRa frame, good or not, before it is decoded. */
  reception: [Reception];
  /** Something for the operator to look at. Each is said once. */
  warning: [string];
  /** A round's beacons have gone to the forwarders. Store the clock's mark, so that no later round is an earlier one. */
  round: [];
}

/** Serves forwarders: their receptions go to the receiver, and beacons go back. */
export class Gateway extends EventEmitter<GatewayEvents> {
  readonly receiver: Receiver;
  readonly clock: HostClock;
  /** The wall clock. */
  readonly nowUs = (): number => this.clock.wallUs();
  readonly drops = Object.fromEntries(Object.keys(DROP_REASONS).map((reason) => [reason, 0])) as Record<
    DropReason,
    number
  >;
  readonly beacons: { sent: number; refused: number; lastSentUs?: number } = { sent: 0, refused: 0 };
  readonly #server: ForwarderServer;
  readonly #beaconer: Beaconer;
  readonly #timer: NodeJS.Timeout;
  readonly #warnings = new Set<string>();

  static async start(options: GatewayOptions): Promise<Gateway> {
    const receiver = new Receiver(checkNetwork(options.settings), options);
    const clock = options.clock ?? (options.nowUs ? simulatedClock(options.nowUs) : systemClock());
    const server = await ForwarderServer.listen(options.listen, clock.wallUs);
    return new Gateway(receiver, server, clock, options.filter);
  }

  private constructor(
    receiver: Receiver,
    server: ForwarderServer,
    clock: HostClock,
    filter: GatewayOptions["filter"],
  ) {
    super();
    this.receiver = receiver;
    this.clock = clock;
    this.#server = server;
    this.#beaconer = new Beaconer(receiver);
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
    const count = (reason: DropReason): void => {
      this.drops[reason]++;
    };
    receiver.on("drop", count).on("frame", (frame) => this.#noteFrame(frame.forwarder));
    server.on("drop", count).on("keepalive", () => this.#tick());
    server.on("socketError", (error) => this.#warn(`UDP: ${error.message}`));
    server.on("txAck", (forwarder, { error, warning }) => {
      if (error) this.beacons.refused++;
      const word = error ?? warning;
      const hint = DOWNLINK_HINTS[word ?? ""] ?? "see its log";
      if (word)
        this.#warn(`forwarder ${forwarder} ${error ? "refused" : "accepted"} a beacon with ${word}: ${hint}`);
    });
    server.on("reception", (reception) => {
      if (filter?.(reception) === false) return;
      this.emit("reception", reception);
      const duplicates = this.drops.duplicate;
      receiver.receive(reception);
      // A forwarder that always reports second still hears us.
      if (this.drops.duplicate > duplicates) this.#noteFrame(reception.forwarder);
    });
  }

  get address(): Address {
    return this.#server.address;
  }

  get forwarders(): readonly Readonly<ForwarderState>[] {
    return [...this.#server.forwarders.values()];
  }

  /** Whether a forwarder is alive and yet has long heard nothing of this network. */
  isDeaf(state: Readonly<ForwarderState>): boolean {
    const patienceUs = Math.max(MIN_DEAF_US, DEAF_INTERVALS * this.receiver.plan.settings.intervalS * 1e6);
    return state.lastSeenUs - (state.lastFrameUs ?? state.firstSeenUs) > patienceUs;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#server.close();
  }

  #noteFrame(forwarder: string): void {
    const state = this.#server.forwarders.get(forwarder);
    if (state) state.lastFrameUs = state.lastSeenUs;
  }

  #tick(): void {
    const nowUs = this.nowUs();
    const canSend = (id: string): boolean =>
      nowUs - (this.#server.forwarders.get(id)?.pull?.atUs ?? -Infinity) < FORWARDER_TIMEOUT_US;
    for (const downlink of this.#beaconer.due(nowUs, canSend)) {
      this.#server.send(downlink);
      this.beacons.sent++;
      this.beacons.lastSentUs = nowUs;
      this.emit("round");
    }
    const { syncWord, sensorFrequencyHz, sensorSf } = this.receiver.plan.settings;
    for (const state of this.#server.forwarders.values()) {
      if (!this.isDeaf(state)) continue;
      this.#warn(
        `forwarder ${state.id} is alive but hears nothing of this network. Check the sync word (lorawan_public must be ` +
          `${syncWord === 0x34} for 0x${syncWord.toString(16)}), that a channel covers ${sensorFrequencyHz / 1e6} MHz at ` +
          `SF${sensorSf}, the antennas, and that the nodes are powered and provisioned from this network file`,
      );
    }
  }

  #warn(text: string): void {
    if (this.#warnings.has(text) || this.#warnings.size === MAX_WARNINGS) return;
    this.#warnings.add(text);
    this.emit("warning", text);
  }
}
