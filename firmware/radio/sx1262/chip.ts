import { airtimeUs, MAX_FRAME_BYTES, PREAMBLE_SYMBOLS, symbolUs } from "../../../shared/airtime.js";
import type { Channel, Clock } from "../../ports.js";
import type { After, Chip, Problem } from "../chip.js";
import type { RadioOptions } from "../io.js";
import { Bus } from "./bus.js";
import { Command, Irq, Standby, TCXO_START_US } from "./commands.js";
import { prepareReceiver, prepareTransmitter, readPacket } from "./modem.js";
import { calibrate, identify, isInLoraMode } from "./start-up.js";

const SLEEP_WARM = 0x04;
/** The chip must be left alone for 500 µs while it saves its settings. */
const FALL_ASLEEP_US = 600;
const IMAGE_CALIBRATION_US = 2000;
/** The datasheet's two ranges, 863 to 870 MHz and 902 to 928 MHz, in steps of 4 MHz. */
const LOW_BAND = Object.freeze([0xd7, 0xdb]);
const HIGH_BAND = Object.freeze([0xe1, 0xe9]);
const BAND_DIVIDE_HZ = 886_000_000;
const STATUS_MODE = 0x70;
const STATUS_RECEIVING = 0x50;
/** The sync word and the header follow the preamble. */
const HEADER_END_SYMBOLS = PREAMBLE_SYMBOLS + 12.25;

/** The SX1262's modes and flags. */
export class Sx1262 implements Chip {
  readonly name = "SX1262";
  readonly wires: Bus;
  /** The TCXO, and the commands before it. */
  readonly wakeUs = TCXO_START_US + 2000;
  /** 105 µs for the change of mode and 40 µs for the amplifier's ramp. */
  readonly transmitStartUs = 145;
  readyUs = 0;
  readonly #clock: Clock;
  /** What runs in the chip. */
  #running: "nothing" | "rc" | "tcxo" = "nothing";
  /** The band that the receiver's image rejection is calibrated for. */
  #band: readonly number[] | "asBefore" | undefined;
  #channel!: Channel;
  /** When we first saw the flags of the frame that is arriving. */
  #arrivalUs: number | undefined;

  constructor(options: RadioOptions) {
    this.wires = new Bus(options);
    this.#clock = options.clock;
  }

  identify(): Problem | undefined {
    const wasAsleep = this.#wake();
    const problem = identify(this.wires);
    if (wasAsleep) this.sleep();
    return problem;
  }

  setUp(after: After, onDone: (problem?: Problem) => void): void {
    this.wires.isStuck = false;
    this.#running = "rc";
    this.#band = undefined;
    const problem = this.identify();
    if (problem) onDone(problem);
    else calibrate(this.wires, after, onDone);
  }

  /** Asking would wake the chip, so it is checked at its first use. */
  resume(): boolean {
    this.#band = "asBefore";
    return true;
  }

  hasSettings(): boolean {
    this.#wake();
    return isInLoraMode(this.wires);
  }

  sleep(): void {
    if (this.#running === "nothing") return;
    // Only standby leads to sleep.
    this.#standByOn("rc");
    this.wires.command(Command.setSleep, SLEEP_WARM);
    this.#running = "nothing";
    this.#busyFor(FALL_ASLEEP_US);
  }

  standBy(): void {
    if (this.#running === "tcxo") this.#standByOn("tcxo");
    // DIO1 is a level, so a flag left set would hide the next edge.
    this.#clearFlags(Irq.all);
  }

  listen(channel: Channel): boolean {
    const band = channel.frequencyHz < BAND_DIVIDE_HZ ? LOW_BAND : HIGH_BAND;
    const isCalibrated = this.#band === band || this.#band === "asBefore";
    this.#band = band;
    if (!isCalibrated) {
      this.#standByOn("rc");
      this.wires.command(Command.calibrateImage, ...band);
      this.#busyFor(TCXO_START_US + IMAGE_CALIBRATION_US);
      return false;
    }
    this.#channel = channel;
    prepareReceiver(this.wires, channel);
    // The longest timeout means none, and that the chip goes on after each packet.
    this.wires.command(Command.setReceive, 0xff, 0xff, 0xff);
    this.#noteTcxoStart();
    return true;
  }

  poll(): ReturnType<Chip["poll"]> {
    const answer = this.wires.command(Command.getIrq, 0, 0, 0);
    if ((answer[1] & STATUS_MODE) !== STATUS_RECEIVING) return "notListening";
    this.#isArrival(answer[3]);
    return answer[3] & Irq.rxDone ? "packet" : "nothing";
  }

  isFrameArriving(): boolean {
    return this.#isArrival(this.#flags());
  }

  takePacket(): ReturnType<Chip["takePacket"]> {
    const flags = this.#flags();
    if (!(flags & Irq.rxDone)) return undefined;
    // Beside a valid header, a header error is left over from an earlier frame.
    const isDamaged = flags & Irq.crcError || (flags & Irq.headerError && !(flags & Irq.validHeader));
    const result = isDamaged ? "badCrc" : readPacket(this.wires);
    this.#clearFlags(flags);
    return result;
  }

  load(channel: Channel, powerDbm: number, bytes: Uint8Array): void {
    prepareTransmitter(this.wires, channel, powerDbm, bytes);
    if (this.#running === "tcxo") return;
    this.wires.command(Command.setStandby, Standby.tcxo);
    this.#noteTcxoStart();
  }

  send(): void {
    this.wires.command(Command.setTransmit, 0, 0, 0);
  }

  takeSent(): boolean {
    if (!(this.#flags() & Irq.txDone)) return false;
    this.#clearFlags(Irq.all);
    return true;
  }

  /** The flags stay set after noise or a foreign frame, so they expire when the next step is overdue. */
  #isArrival(flags: number): boolean {
    if (flags & Irq.rxDone) return true;
    if (!(flags & (Irq.preamble | Irq.validHeader))) return false;
    const { spreadingFactor, bandwidthHz } = this.#channel;
    const limitUs =
      flags & Irq.validHeader
        ? airtimeUs(spreadingFactor, MAX_FRAME_BYTES, bandwidthHz)
        : HEADER_END_SYMBOLS * symbolUs(spreadingFactor, bandwidthHz);
    const nowUs = this.#clock.nowUs();
    this.#arrivalUs ??= nowUs;
    if (nowUs <= this.#arrivalUs + limitUs) return true;
    this.#clearFlags(flags);
    return false;
  }

  #flags(): number {
    return this.wires.command(Command.getIrq, 0, 0, 0)[3];
  }

  #clearFlags(flags: number): void {
    this.#arrivalUs = undefined;
    this.wires.command(Command.clearIrq, 0, flags);
  }

  /** Returns whether the chip was asleep. */
  #wake(): boolean {
    if (this.#running !== "nothing") return false;
    this.wires.wake();
    this.#running = "rc";
    return true;
  }

  #standByOn(clock: "rc" | "tcxo"): void {
    this.wires.command(Command.setStandby, Standby[clock]);
    this.#running = clock;
  }

  #noteTcxoStart(): void {
    if (this.#running !== "tcxo") this.#busyFor(TCXO_START_US);
    this.#running = "tcxo";
  }

  #busyFor(durationUs: number): void {
    this.readyUs = this.#clock.nowUs() + durationUs;
  }
}
