import type { Channel, Clock } from "../../ports.js";
import type { After, Chip, Problem } from "../chip.js";
import type { RadioOptions } from "../io.js";
import type { Received } from "../reception.js";
import { Bus } from "./bus.js";
import type { Modem } from "./modem.js";
import { Bits, Irq, Mode, Register, RSSI_FLOOR_DBM, RSSI_STEP_DB } from "./registers.js";
import { calibrate, identify, isInLoraMode } from "./start-up.js";

/** The oscillator needs 250 µs after sleep. Semtech's driver allows this much. */
const OSCILLATOR_US = 1000;

/** The SX1276's modes and flags. Its modulation and FIFO are left to a `Modem`. */
export class Sx1276 implements Chip {
  readonly name = "SX1276";
  readonly wires: Bus;
  /** The network's turnaround time covers its oscillator. */
  readonly wakeUs = 0;
  /** 60 µs for the synthesiser and 40 µs for the amplifier's ramp. */
  readonly transmitStartUs = 100;
  readyUs = 0;
  readonly #clock: Clock;
  readonly #modem: Modem;
  #isAsleep = true;

  constructor(options: RadioOptions, createModem: (bus: Bus) => Modem) {
    this.wires = new Bus(options);
    this.#clock = options.clock;
    this.#modem = createModem(this.wires);
  }

  identify(): Problem | undefined {
    return identify(this.wires);
  }

  setUp(after: After, onDone: (problem?: Problem) => void): void {
    const wrong = this.identify();
    if (wrong) return onDone(wrong);
    calibrate(this.wires, after, (problem) => {
      this.#isAsleep = true;
      if (!problem) this.#modem.setUp();
      onDone(problem);
    });
  }

  resume(): boolean {
    if (this.wires.read(Register.opMode) !== (Bits.opModeLora | Mode.sleep)) return false;
    this.#modem.setUp();
    return true;
  }

  hasSettings(): boolean {
    return isInLoraMode(this.wires);
  }

  sleep(): void {
    this.#isAsleep = true;
    this.wires.setMode(Mode.sleep);
  }

  standBy(): void {
    if (this.#isAsleep) this.readyUs = this.#clock.nowUs() + OSCILLATOR_US;
    this.#isAsleep = false;
    this.wires.setMode(Mode.standby);
    // DIO0 is a level, so a flag left set would hide the next edge.
    this.wires.write(Register.irqFlags, Irq.all);
  }

  listen(channel: Channel): boolean {
    this.#modem.tune(channel);
    this.wires.write(Register.dioMapping, Bits.dioMappingRxDone);
    this.wires.setMode(Mode.receive);
    return true;
  }

  poll(): ReturnType<Chip["poll"]> {
    if (this.wires.read(Register.opMode) !== (Bits.opModeLora | Mode.receive)) return "notListening";
    return this.wires.read(Register.irqFlags) & Irq.rxDone ? "packet" : "nothing";
  }

  /** The modem's status covers the preamble, and the flags cover the rest until the frame is read. */
  isFrameArriving(): boolean {
    return (
      (this.wires.read(Register.modemStatus) & Bits.modemStatusSignal) !== 0 ||
      (this.wires.read(Register.irqFlags) & (Irq.validHeader | Irq.rxDone)) !== 0
    );
  }

  takePacket(): ReturnType<Chip["takePacket"]> {
    const flags = this.wires.read(Register.irqFlags);
    if (!(flags & Irq.rxDone)) return undefined;
    const result = flags & Irq.crcError ? "badCrc" : this.#readPacket();
    this.wires.write(Register.irqFlags, flags);
    return result;
  }

  load(channel: Channel, powerDbm: number, bytes: Uint8Array): void {
    this.#modem.tune(channel);
    this.#modem.load(bytes, powerDbm);
  }

  send(): void {
    this.wires.setMode(Mode.transmit);
  }

  takeSent(): boolean {
    if (!(this.wires.read(Register.irqFlags) & Irq.txDone)) return false;
    this.#modem.onSent?.();
    this.standBy();
    return true;
  }

  #readPacket(): Received | "noCrc" {
    const bus = this.wires;
    // A damaged header can say "no CRC", and then the chip reports no error whatever the bytes are.
    if (!(bus.read(Register.hopChannel) & Bits.hopChannelCrc)) return "noCrc";
    const snrByte = bus.read(Register.packetSnr);
    const channelDbm = RSSI_FLOOR_DBM + bus.read(Register.packetRssi) * RSSI_STEP_DB;
    return { bytes: this.#modem.readPacket(), channelDbm, snrByte };
  }
}
