import { EventEmitter } from "node:events";
import { checkNetwork } from "../../shared/check-settings.js";
import type { NetworkSettings } from "../../shared/settings.js";
import { FORWARDER_TIMEOUT_US, hasRivalPulls, type ForwarderState } from "../forwarder/forwarder-state.js";
import type { Reception } from "../forwarder/reception.js";
import { ForwarderServer } from "../forwarder/server.js";
import { StrongestCopy } from "../forwarder/strongest-copy.js";
import type { Address } from "../network/network.js";
import { simulatedClock, systemClock, type HostClock } from "../time/clock.js";
import { downlinkHint, Downlinks } from "./downlinks.js";
import type { DropReason } from "./drop-reasons.js";
import { DropWatch } from "./drop-watch.js";
import type { NodeNote } from "./node-findings.js";
import { NodeWatch } from "./node-watch.js";
import { Receiver, type ReceiverOptions } from "./receiver.js";

const TICK_MS = 250;
const WATCH_US = 1_000_000;
/** After this many intervals with no message, and at least this long, it is not chance. */
const PATIENT_INTERVALS = 5;
const MIN_PATIENCE_US = 60_000_000;
const MIN_STEP_US = 2_000_000;
const MAX_WARNINGS = 256;

export interface GatewayOptions extends ReceiverOptions {
  readonly settings: NetworkSettings;
  readonly listen: Address;
  /** The default is the system's, with no mark to go on from. */
  readonly clock?: HostClock;
  /** A simulation's time, in microseconds since 1970, in place of `clock`. */
  readonly nowUs?: () => number;
  /** What is known of each node, from before and from now on. The store keeps it. */
  readonly nodeNotes?: Map<string, NodeNote>;
  /** Receptions for which this returns false are treated as never heard. It may also know one for a repeat. */
  readonly filter?: (reception: Reception) => boolean | "duplicate";
  /** While this returns true, no beacon or receipt goes out. */
  readonly isMuted?: () => boolean;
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
  readonly drops: Record<DropReason, number>;
  readonly beacons: Downlinks["counts"];
  readonly nodes: NodeWatch;
  readonly #server: ForwarderServer;
  readonly #downlinks: Downlinks;
  readonly #dropWatch: DropWatch;
  readonly #copies: StrongestCopy;
  readonly #isMuted: GatewayOptions["isMuted"];
  readonly #timer: NodeJS.Timeout;
  readonly #warnings = new Set<string>();
  /** The one that the receiver is working on. */
  #reception: Reception | undefined;
  /** From when beacons should go out: a counter was known, or a frame of this network came. */
  #beaconsDueUs: number | undefined;
  #wallAheadUs: number;
  #watchedUs = -Infinity;
  #isStarved = false;

  static async start(options: GatewayOptions): Promise<Gateway> {
    const receiver = new Receiver(checkNetwork(options.settings), options);
    const clock = options.clock ?? (options.nowUs ? simulatedClock(options.nowUs) : systemClock());
    const server = await ForwarderServer.listen(options.listen, clock);
    return new Gateway(receiver, server, clock, options);
  }

  private constructor(
    receiver: Receiver,
    server: ForwarderServer,
    clock: HostClock,
    { filter, nodeNotes, isMuted }: GatewayOptions,
  ) {
    super();
    this.receiver = receiver;
    this.clock = clock;
    this.#server = server;
    this.#isMuted = isMuted;
    this.#downlinks = new Downlinks(server, receiver);
    this.beacons = this.#downlinks.counts;
    this.#dropWatch = new DropWatch(receiver, (text) => this.emit("warning", text));
    this.drops = this.#dropWatch.counts;
    this.nodes = new NodeWatch(receiver, clock, nodeNotes).on("warning", (text) =>
      this.emit("warning", text),
    );
    this.#wallAheadUs = clock.wallUs() - clock.steadyUs();
    if (receiver.timeline.tracks.length > 0) this.#beaconsDueUs = clock.steadyUs();
    this.#copies = new StrongestCopy(receiver.plan.settings, (reception) => {
      const verdict = filter?.(reception);
      if (verdict === "duplicate") return this.#dropWatch.noteDrop(verdict);
      if (verdict === false) return;
      this.emit("reception", (this.#reception = reception));
      receiver.receive(reception);
    });
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
    receiver.on("frame", (frame) => this.#noteFrame(frame.forwarder));
    receiver.on("delivery", () =>
      this.#dropWatch.noteDelivery(this.#reception?.steadyUs ?? clock.steadyUs()),
    );
    receiver.on("drop", (reason) => {
      this.#dropWatch.noteDrop(reason, this.#reception);
      // A forwarder that always reports second still hears us.
      if (reason === "duplicate" && this.#reception) this.#noteFrame(this.#reception.forwarder);
    });
    server.on("receptions", (receptions) => this.#copies.add(receptions));
    server.on("drop", (reason) => this.#dropWatch.noteDrop(reason)).on("keepalive", () => this.#tick());
    server.on("socketError", (error) => this.#warn(`UDP: ${error.message}`));
    server.on("txAck", (forwarder, { error, warning }) => {
      if (error) this.beacons.refused++;
      const [word, verb] = error ? [error, "refused"] : [warning, "accepted"];
      if (word) this.#warn(`forwarder ${forwarder} ${verb} a beacon with ${word}: ${downlinkHint(word)}`);
    });
  }

  get address(): Address {
    return this.#server.address;
  }

  get forwarders(): readonly Readonly<ForwarderState>[] {
    return [...this.#server.forwarders.values()];
  }

  /** Takes the receptions of a datagram that came before it started. */
  receive(receptions: Reception[]): void {
    this.#copies.add(receptions);
  }

  isAlive(state: Readonly<ForwarderState>): boolean {
    return this.clock.steadyUs() - state.lastSeenUs <= FORWARDER_TIMEOUT_US;
  }

  /** Whether a forwarder is alive and yet has long heard nothing of this network. */
  isDeaf(state: Readonly<ForwarderState>): boolean {
    return state.lastSeenUs - Math.max(state.lastFrameUs ?? -Infinity, state.firstSeenUs) > this.#patienceUs;
  }

  /** Whether several machines are using this forwarder's id. */
  isShared(state: Readonly<ForwarderState>): boolean {
    const nowUs = this.clock.steadyUs();
    return hasRivalPulls(state, nowUs) || this.receiver.timeline.hasTwins(state.id, nowUs - this.#patienceUs);
  }

  /** What to mend, while frames keep coming and none gives a message. */
  get starvation(): string | undefined {
    return this.#dropWatch.starvation(this.clock.steadyUs() - this.#patienceUs);
  }

  /** The likely fix for drops of this kind. It names the wrong setting, if frames have shown one. */
  dropFix(reason: DropReason): string {
    return this.#dropWatch.fixFor(reason);
  }

  get deliveredCount(): number {
    return this.#dropWatch.deliveredCount;
  }

  /** False until the first uplink, which alone reveals a concentrator's counter. */
  get areBeaconsDue(): boolean {
    return this.#beaconsDueUs !== undefined;
  }

  /** Why beacons that should go out do not. */
  get beaconProblem(): string | undefined {
    return this.#downlinks.problem(this.#beaconsDueUs ?? Infinity, this.clock.steadyUs());
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#server.close();
    this.#copies.flush();
  }

  get #patienceUs(): number {
    return Math.max(MIN_PATIENCE_US, PATIENT_INTERVALS * this.receiver.plan.settings.intervalS * 1e6);
  }

  #noteFrame(forwarder: string): void {
    const state = this.#server.forwarders.get(forwarder);
    if (state) state.lastFrameUs = state.lastSeenUs;
    this.#beaconsDueUs ??= this.clock.steadyUs();
  }

  #tick(): void {
    const nowUs = this.clock.steadyUs();
    if (!this.#isMuted?.() && this.#downlinks.sendDue(nowUs)) this.emit("round");
    if (nowUs - this.#watchedUs < WATCH_US) return;
    this.#watchedUs = nowUs;
    this.#watchClock();
    this.nodes.check(this.forwarders.some((state) => this.isAlive(state)));
    const { starvation } = this;
    if (starvation && !this.#isStarved) this.emit("warning", starvation);
    this.#isStarved = starvation !== undefined;
    for (const state of this.#server.forwarders.values()) this.#watchForwarder(state);
  }

  #watchClock(): void {
    const aheadUs = this.clock.wallUs() - this.clock.steadyUs();
    const stepUs = aheadUs - this.#wallAheadUs;
    this.#wallAheadUs = aheadUs;
    if (Math.abs(stepUs) < MIN_STEP_US) return;
    this.#warn(
      `this machine's clock stepped ${Math.round(Math.abs(stepUs) / 1e6)} s ${stepUs > 0 ? "forward" : "back"}. ` +
        "Nothing is lost, and earlier messages keep the times that they were given",
    );
  }

  #watchForwarder(state: Readonly<ForwarderState>): void {
    const { syncWord, sensorFrequencyHz, sensorSf } = this.receiver.plan.settings;
    if (this.isShared(state))
      this.#warn(
        `several forwarders share the id ${state.id}, as cloned cards do. ` +
          "Give each a gateway_ID (EUI) of its own in its global_conf.json",
      );
    if (this.isDeaf(state))
      this.#warn(
        `forwarder ${state.id} is alive but hears nothing of this network. Check the sync word (lorawan_public must be ` +
          `${syncWord === 0x34} for 0x${syncWord.toString(16)}), that a channel covers ${sensorFrequencyHz / 1e6} MHz at ` +
          `SF${sensorSf}, the antennas, and that the nodes are powered and provisioned from this network file`,
      );
  }

  #warn(text: string): void {
    if (this.#warnings.has(text) || this.#warnings.size === MAX_WARNINGS) return;
    this.#warnings.add(text);
    this.emit("warning", text);
  }
}
