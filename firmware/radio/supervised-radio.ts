import { airtimeUs, MAX_FRAME_BYTES } from "../../shared/airtime.js";
import { Alarm } from "../alarm.js";
import type { Channel, Clock, Packet, Radio } from "../ports.js";
import { Bus } from "./bus.js";
import type { RadioOptions } from "./io.js";
import type { Modem } from "./modem.js";
import { crcFault, isFrameArriving, readPacket } from "./reception.js";
import { Bits, Irq, MAX_POWER_DBM, MIN_POWER_DBM, Mode, Register, TRANSMIT_START_US } from "./registers.js";
import { identify, isInLoraMode, PROBLEMS, startUp, type Problem } from "./start-up.js";

/** The oscillator needs 250 µs after sleep. Semtech's driver allows this much. */
const WAKE_US = 1000;
/** Shorter than a slot, so that without interrupts each frame is still read before the next one ends. */
const POLL_US = 50_000;
/** An interrupt counts as lost once it is this much later than its jitter allows. */
const GRACE_US = 2000;
const RETRY_US = 1_000_000;

type Fault = Problem | "chipReset" | "lostInterrupt" | "stuckInterrupt" | "txTimeout" | "badCrc" | "noCrc";

interface Outgoing {
  readonly channel: Channel;
  readonly powerDbm: number;
  readonly bytes: Uint8Array;
  readonly startUs: number;
  readonly onDone: (sent: boolean) => void;
}

function isSameChannel(a: Channel, b: Channel): boolean {
  return (
    a.frequencyHz === b.frequencyHz && a.spreadingFactor === b.spreadingFactor && a.syncWord === b.syncWord
  );
}

/**
 * The radio port on an SX1276, for either driver. It keeps the times, and trusts neither the chip nor
 * its interrupt: it reads the chip back before each step, and starts it again when it has failed.
 */
export class SupervisedRadio implements Radio {
  readonly #clock: Clock;
  readonly #bus: Bus;
  readonly #modem: Modem;
  /** Each state waits for one thing at most, so a new wait replaces the last. */
  readonly #alarm: Alarm;
  readonly #faults: Partial<Record<Fault, number>> = {};
  #state: "starting" | "failed" | "asleep" | "standby" | "listening" | "sending" | "closed" = "starting";
  // What the caller asked for, which outlives a restart of the chip.
  #listener: { readonly channel: Channel; onPacket: (packet: Packet) => void } | undefined;
  #outgoing: Outgoing | undefined;
  #problem: string | undefined = "the radio is still starting";
  #hasWorked = false;
  #awakeAtUs = 0;
  #wasResetForDio0 = false;

  constructor(options: RadioOptions, createModem: (bus: Bus) => Modem) {
    this.#clock = options.clock;
    this.#alarm = new Alarm(options.clock);
    this.#bus = new Bus(options, () => this.#onInterrupt());
    this.#modem = createModem(this.#bus);
    this.#restart();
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
    return this.#state === "listening" && isInLoraMode(this.#bus) && isFrameArriving(this.#bus);
  }

  transmit(
    channel: Channel,
    powerDbm: number,
    bytes: Uint8Array,
    startUs: number,
    onDone: (sent: boolean) => void,
  ): void {
    this.#requireFree();
    if (!(powerDbm >= MIN_POWER_DBM && powerDbm <= MAX_POWER_DBM))
      throw new RangeError(`the radio sends at ${MIN_POWER_DBM} to ${MAX_POWER_DBM} dBm, not ${powerDbm}`);
    if (bytes.length < 1 || bytes.length > MAX_FRAME_BYTES)
      throw new RangeError(`a frame has 1 to ${MAX_FRAME_BYTES} bytes, not ${bytes.length}`);
    this.#listener = undefined;
    this.#outgoing = { channel, powerDbm, bytes, startUs, onDone };
    if (this.#state === "failed") this.#restart();
    else this.#proceed();
  }

  sleep(): void {
    this.#requireFree();
    this.#listener = undefined;
    if (this.#state !== "asleep") this.#proceed();
  }

  faults(): Readonly<Record<string, number>> {
    return { ...this.#faults };
  }

  problem(): string | undefined {
    if (!this.#isReady) return this.#problem;
    const problem = identify(this.#bus);
    return problem && PROBLEMS[problem];
  }

  /** Puts the chip to sleep and frees the pins. A frame is cut off, and nothing calls back. Safe to repeat. */
  close(): void {
    if (this.#state === "closed") return;
    if (this.#isReady) this.#bus.setMode(Mode.sleep);
    this.#state = "closed";
    this.#problem = "the radio is closed";
    this.#alarm.clear();
    this.#bus.close();
  }

  get #isReady(): boolean {
    return this.#state !== "starting" && this.#state !== "failed" && this.#state !== "closed";
  }

  #requireFree(): void {
    if (this.#state === "closed") throw new Error(this.#problem);
    if (this.#outgoing) throw new Error("the radio was used in the middle of a transmission");
  }

  #count(fault: Fault): void {
    this.#faults[fault] = (this.#faults[fault] ?? 0) + 1;
  }

  #restart(fault?: Fault): void {
    if (fault) this.#count(fault);
    this.#state = "starting";
    startUp(this.#bus, this.#clock, this.#alarm, (problem) => this.#onStarted(problem));
  }

  #onStarted(problem: Problem | undefined): void {
    this.#problem = problem && PROBLEMS[problem];
    if (problem) {
      this.#count(problem);
      this.#state = "failed";
      this.#alarm.set(this.#clock.nowUs() + RETRY_US, () => this.#restart());
      return this.#finish(false);
    }
    this.#modem.setUp();
    this.#state = "asleep";
    // A frame that a restart held up would overrun its slot. At the first start no slots are known yet.
    const isTooLate = this.#hasWorked && this.#outgoing && this.#clock.nowUs() > this.#outgoing.startUs;
    this.#hasWorked = true;
    if (isTooLate) this.#finish(false);
    else this.#proceed();
  }

  /** Whether the chip still has its settings. If not, it is on its way to getting them back. */
  #checkChip(): boolean {
    if (isInLoraMode(this.#bus)) return true;
    this.#restart("chipReset");
    return false;
  }

  /** Takes the chip from any state to what the caller last asked for. */
  #proceed(): void {
    if (!this.#isReady || !this.#checkChip()) return;
    this.#alarm.clear();
    if (this.#state === "asleep") this.#awakeAtUs = this.#clock.nowUs() + WAKE_US;
    this.#standBy();
    const outgoing = this.#outgoing;
    if (outgoing) return this.#noSoonerThan(this.#awakeAtUs, () => this.#load(outgoing));
    if (!this.#listener) {
      this.#state = "asleep";
      return this.#bus.setMode(Mode.sleep);
    }
    this.#modem.tune(this.#listener.channel);
    this.#bus.write(Register.dioMapping, Bits.dioMappingRxDone);
    this.#bus.setMode(Mode.receive);
    this.#state = "listening";
    this.#awaitPoll();
  }

  #standBy(): void {
    this.#state = "standby";
    this.#bus.setMode(Mode.standby);
    // DIO0 is a level, so a flag left set would hide the next edge.
    this.#bus.write(Register.irqFlags, Irq.all);
  }

  /** A timer for a time that has passed would only add its jitter. */
  #noSoonerThan(timeUs: number, step: () => void): void {
    if (timeUs <= this.#clock.nowUs()) step();
    else this.#alarm.set(timeUs, () => this.#checkChip() && step());
  }

  #load({ channel, powerDbm, bytes, startUs }: Outgoing): void {
    this.#modem.tune(channel);
    this.#modem.load(bytes, powerDbm);
    this.#noSoonerThan(startUs - TRANSMIT_START_US, () => {
      this.#bus.setMode(Mode.transmit);
      this.#state = "sending";
      this.#awaitOverdue(airtimeUs(channel.spreadingFactor, bytes.length, channel.bandwidthHz));
    });
  }

  #finish(sent: boolean): void {
    const outgoing = this.#outgoing;
    this.#outgoing = undefined;
    outgoing?.onDone(sent);
  }

  #awaitPoll(): void {
    this.#alarm.set(this.#clock.nowUs() + POLL_US, this.#poll);
  }

  readonly #poll = (): void => {
    if (this.#bus.read(Register.opMode) !== (Bits.opModeLora | Mode.receive)) this.#restart("chipReset");
    // The interrupt may be on its way, and it has the better timestamp.
    else if (this.#bus.read(Register.irqFlags) & Irq.rxDone) this.#awaitOverdue(0);
    else this.#awaitPoll();
  };

  #awaitOverdue(dueInUs: number): void {
    const deadlineUs = this.#clock.nowUs() + dueInUs + this.#clock.quality.interruptJitterUs + GRACE_US;
    this.#alarm.set(deadlineUs, () => this.#serve(true));
  }

  #onInterrupt(): void {
    this.#wasResetForDio0 = false;
    if (this.#state === "listening" || this.#state === "sending") this.#serve(false);
  }

  /** Only the flags say what happened: edges merge, and one may be left over from an earlier mode. */
  #serve(isOverdue: boolean): void {
    const nowUs = this.#clock.nowUs();
    if (!this.#checkChip()) return;
    const flags = this.#bus.read(Register.irqFlags);
    const listener = this.#listener;
    if (listener && flags & Irq.rxDone) {
      const fault = crcFault(this.#bus, flags);
      const packet = fault
        ? undefined
        : readPacket(this.#bus, this.#modem, listener.channel, nowUs, isOverdue);
      if (fault) this.#count(fault);
      this.#bus.write(Register.irqFlags, flags);
      this.#awaitPoll();
      if (isOverdue) this.#recoverInterrupt();
      if (packet) listener.onPacket(packet);
    } else if (!listener && flags & Irq.txDone) {
      this.#alarm.clear();
      this.#modem.onSent?.();
      this.#standBy();
      if (isOverdue) this.#recoverInterrupt();
      this.#finish(true);
    } else if (isOverdue) this.#restart(listener ? "chipReset" : "txTimeout");
  }

  #recoverInterrupt(): void {
    this.#count("lostInterrupt");
    this.#bus.reopenInterrupt();
    // If one reset does not free the line, the wire is at fault, and more would only make the radio deaf.
    if (!this.#bus.isDio0High || this.#wasResetForDio0) return;
    this.#wasResetForDio0 = true;
    this.#restart("stuckInterrupt");
  }
}
