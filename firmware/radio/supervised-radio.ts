import { airtimeUs } from "../../shared/airtime.js";
import { Alarm } from "../alarm.js";
import type { Channel, Clock, Packet, Radio } from "../ports.js";
import { checkFrame, describeProblem, startUp, type Chip, type Problem } from "./chip.js";
import type { RadioOptions } from "./io.js";
import { isSameChannel, stamp } from "./reception.js";

/** Shorter than a slot, so that without interrupts each frame is still read before the next one ends. */
const POLL_US = 50_000;
/** An interrupt counts as lost once the event loop has had this long to serve it. */
const OVERDUE_US = 4000;
const RETRY_US = 1_000_000;

type Fault = Problem | "chipReset" | "lostInterrupt" | "stuckInterrupt" | "txTimeout" | "badCrc" | "noCrc";

interface Outgoing {
  readonly channel: Channel;
  readonly powerDbm: number;
  readonly bytes: Uint8Array;
  readonly startUs: number;
  readonly onDone: (sent: boolean) => void;
}

/**
 * The radio port on any chip, for every driver. It keeps the times, and trusts neither the chip nor
 * its interrupt: it reads the chip back before each step, and starts it again when it has failed.
 */
export class SupervisedRadio implements Radio {
  readonly wakeUs: number;
  readonly #clock: Clock;
  readonly #chip: Chip;
  /** Each state waits for one thing at most, so a new wait replaces the last. */
  readonly #alarm: Alarm;
  readonly #faults: Partial<Record<Fault, number>> = {};
  #state: "starting" | "failed" | "asleep" | "standby" | "listening" | "sending" | "closed" = "starting";
  // What the caller asked for, which outlives a restart of the chip.
  #listener: { readonly channel: Channel; onPacket: (packet: Packet) => void } | undefined;
  #outgoing: Outgoing | undefined;
  #problem: string | undefined = "the radio is still starting";
  #hasWorked = false;
  #wasResetForInterrupt = false;

  constructor({ clock, isWarm }: RadioOptions, chip: Chip) {
    this.wakeUs = chip.wakeUs;
    this.#clock = clock;
    this.#alarm = new Alarm(clock);
    this.#chip = chip;
    chip.wires.onInterrupt = () => this.#onInterrupt();
    if (isWarm && chip.resume()) this.#state = "asleep";
    else this.#restart();
  }

  /** Whether the chip is in its lowest state. It may follow `sleep` by up to `wakeUs`. */
  get isAsleep(): boolean {
    return this.#state === "asleep";
  }

  listen(channel: Channel, onPacket: (packet: Packet) => void): void {
    this.#requireFree();
    if (this.#listener && isSameChannel(this.#listener.channel, channel)) {
      this.#listener.onPacket = onPacket;
      return;
    }
    this.#listener = { channel, onPacket };
    this.#proceed();
  }

  isReceiving(): boolean {
    const chip = this.#chip;
    return this.#state === "listening" && !this.#isChipBusy && chip.hasSettings() && chip.isFrameArriving();
  }

  transmit(
    channel: Channel,
    powerDbm: number,
    bytes: Uint8Array,
    startUs: number,
    onDone: (sent: boolean) => void,
  ): void {
    this.#requireFree();
    checkFrame(bytes, powerDbm);
    this.#listener = undefined;
    this.#outgoing = { channel, powerDbm, bytes, startUs, onDone };
    if (this.#state === "failed") this.#restart();
    else this.#proceed();
  }

  sleep(): void {
    this.#requireFree();
    this.#listener = undefined;
    if (!this.isAsleep) this.#proceed();
  }

  faults(): Readonly<Record<string, number>> {
    return { ...this.#faults };
  }

  problem(): string | undefined {
    if (!this.#isReady) return this.#problem;
    return this.#isChipBusy ? undefined : describeProblem(this.#chip, this.#chip.identify());
  }

  /** Puts the chip to sleep and frees the pins. A frame is cut off, and nothing calls back. Safe to repeat. */
  close(): void {
    if (this.#state === "closed") return;
    if (this.#isReady) this.#chip.sleep();
    this.#state = "closed";
    this.#problem = "the radio is closed";
    this.#alarm.clear();
    this.#chip.wires.close();
  }

  get #isReady(): boolean {
    return this.#state !== "starting" && this.#state !== "failed" && this.#state !== "closed";
  }

  get #isChipBusy(): boolean {
    return this.#clock.nowUs() < this.#chip.readyUs;
  }

  #requireFree(): void {
    if (this.#state === "closed") throw new Error(this.#problem);
    if (this.#outgoing) throw new Error("the radio was used in the middle of a transmission");
  }

  #count(fault: Fault): void {
    this.#faults[fault] = (this.#faults[fault] ?? 0) + 1;
  }

  readonly #after = (delayUs: number, step: () => void): void =>
    this.#alarm.set(this.#clock.nowUs() + delayUs, step);

  #restart(fault?: Fault): void {
    if (fault) this.#count(fault);
    this.#state = "starting";
    startUp(this.#chip, this.#after, (problem) => this.#onStarted(problem));
  }

  #onStarted(problem: Problem | undefined): void {
    this.#problem = describeProblem(this.#chip, problem);
    if (problem) {
      this.#count(problem);
      this.#state = "failed";
      this.#after(RETRY_US, () => this.#restart());
      return this.#finish(false);
    }
    this.#state = "standby";
    // A frame that a restart held up would overrun its slot. At the first start no slots are known yet.
    const isTooLate = this.#hasWorked && this.#outgoing && this.#clock.nowUs() > this.#outgoing.startUs;
    this.#hasWorked = true;
    if (isTooLate) this.#finish(false);
    else this.#proceed();
  }

  /** Whether the chip still has its settings. If not, it is on its way to getting them back. */
  #checkChip(): boolean {
    if (this.#chip.hasSettings()) return true;
    this.#restart("chipReset");
    return false;
  }

  /** Takes the chip from any state to what the caller last asked for. */
  #proceed(): void {
    if (!this.#isReady) return;
    this.#alarm.clear();
    this.#state = "standby";
    if (this.#isChipBusy) return this.#alarm.set(this.#chip.readyUs, () => this.#proceed());
    if (!this.#checkChip()) return;
    const outgoing = this.#outgoing;
    if (!outgoing && !this.#listener) {
      this.#state = "asleep";
      return this.#chip.sleep();
    }
    this.#chip.standBy();
    if (outgoing) return this.#noSoonerThan(0, () => this.#load(outgoing));
    if (this.#listener && !this.#chip.listen(this.#listener.channel)) return this.#proceed();
    this.#state = "listening";
    this.#after(POLL_US, this.#poll);
  }

  /** Also waits for the chip. A timer for a time that has passed would only add its jitter. */
  #noSoonerThan(timeUs: number, step: () => void): void {
    const dueUs = Math.max(timeUs, this.#chip.readyUs);
    if (dueUs <= this.#clock.nowUs()) step();
    else this.#alarm.set(dueUs, () => this.#checkChip() && step());
  }

  #load({ channel, powerDbm, bytes, startUs }: Outgoing): void {
    this.#chip.load(channel, powerDbm, bytes);
    this.#noSoonerThan(startUs - this.#chip.transmitStartUs, () => {
      this.#chip.send();
      this.#state = "sending";
      this.#awaitOverdue(airtimeUs(channel.spreadingFactor, bytes.length, channel.bandwidthHz));
    });
  }

  #finish(sent: boolean): void {
    const outgoing = this.#outgoing;
    this.#outgoing = undefined;
    outgoing?.onDone(sent);
  }

  readonly #poll = (): void => {
    const found = this.#chip.poll();
    if (found === "notListening") this.#restart("chipReset");
    // The interrupt may be on its way, and it has the better timestamp.
    else if (found === "packet") this.#awaitOverdue(0);
    else this.#after(POLL_US, this.#poll);
  };

  #awaitOverdue(dueInUs: number): void {
    this.#after(dueInUs + OVERDUE_US, () => this.#serve(true));
  }

  #onInterrupt(): void {
    this.#wasResetForInterrupt = false;
    if ((this.#state === "listening" && !this.#isChipBusy) || this.#state === "sending") this.#serve(false);
  }

  /** Only the flags say what happened: edges merge, and one may be left over from an earlier mode. */
  #serve(isOverdue: boolean): void {
    const ageUs = isOverdue ? undefined : this.#chip.wires.edges.ageUs();
    const nowUs = this.#clock.nowUs();
    if (!this.#checkChip()) return;
    const listener = this.#listener;
    const received = listener && this.#chip.takePacket();
    if (listener && received) {
      this.#after(POLL_US, this.#poll);
      if (isOverdue) this.#recoverInterrupt();
      if (typeof received === "string") this.#count(received);
      else listener.onPacket(stamp(received, listener.channel, nowUs, ageUs));
    } else if (!listener && this.#chip.takeSent()) {
      this.#alarm.clear();
      this.#state = "standby";
      if (isOverdue) this.#recoverInterrupt();
      this.#finish(true);
    } else if (isOverdue) this.#restart(listener ? "chipReset" : "txTimeout");
  }

  #recoverInterrupt(): void {
    const { wires } = this.#chip;
    this.#count("lostInterrupt");
    wires.reopenInterrupt();
    // If one reset does not free the line, the wire is at fault, and more would only make the radio deaf.
    if (!wires.isInterruptHigh || this.#wasResetForInterrupt) return;
    this.#wasResetForInterrupt = true;
    this.#restart("stuckInterrupt");
  }
}
