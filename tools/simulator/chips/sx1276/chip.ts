import { ChipModel, type ChipMode, type Demodulated } from "../chip.js";
import { misuse } from "../misuse.js";
import { checkErrata, frequencyHzFrom, reportLevels, signalFrom, tuningFrom } from "./modulation.js";
import { Flag, isPaged, isWritable, isWritableWhileActive, Reg, resetRegisters } from "./registers.js";

const RESET_US = 5000;
const POWER_UP_US = 10_000;
const CALIBRATION_US = 10_000;
const OSCILLATOR_US = 250;
const TRANSMIT_START_US = 100;
const RECEIVE_START_US = 175;

const SILICON_VERSION = 0x12;
const SPI_WRITE = 0x80;
const LONG_RANGE_MODE = 0x80;
const MODES: Partial<Record<number, ChipMode>> = { 0: "sleep", 1: "standby", 3: "transmit", 5: "receive" };
const IMAGECAL_START = 0x40;
const IMAGECAL_RUNNING = 0x20;
const MODEMSTAT_RX_ONGOING = 0x04;
const MODEMSTAT_SIGNAL = 0x0b;
const CRC_ON_PAYLOAD = 0x40;

/** An SX1276 in LoRa mode, as its registers show it. */
export class Sx1276Chip extends ChipModel {
  readonly currentMa = { sleep: 0.0002, standby: 1.6, receive: 11.5, transmit: 87 };
  /** For tests to look at. A driver goes through SPI. */
  registers = resetRegisters();
  /** Where the image was last calibrated, if that was since the last reset. */
  calibratedAtHz: number | undefined;
  /** The first byte of the transaction, moved on through a burst. */
  #address: number | undefined;
  // When each thing that takes time is over.
  #resetEndUs = 0;
  #powerUpEndUs = 0;
  #calibrationEndUs = 0;
  #oscillatorReadyUs = 0;
  #modeReadyUs = 0;

  setSelected(): void {
    this.#address = undefined;
  }

  exchange(byte: number): number {
    if (this.#address === undefined) {
      this.#address = byte;
      return 0;
    }
    const register = this.#address & ~SPI_WRITE;
    const isWrite = this.#address !== register;
    if (register !== Reg.FIFO) this.#address++;
    if (!this.#answers()) return 0;
    if (!isWrite) return this.#read(register);
    this.#write(register, byte);
    return 0;
  }

  /** It has no such pin. */
  readBusy(): boolean {
    return false;
  }

  protected get isFlagged(): boolean {
    const flag = [Flag.RXDONE, Flag.TXDONE][this.registers[Reg.DIOMAPPING1] >> 6] ?? 0;
    return !!(this.registers[Reg.IRQFLAGS] & flag);
  }

  protected forgetSettings(): void {
    this.registers = resetRegisters();
    this.calibratedAtHz = undefined;
    this.#calibrationEndUs = this.#modeReadyUs = 0;
  }

  protected boot(cause: "power" | "reset"): void {
    if (cause === "power") this.#powerUpEndUs = this.time.nowUs + POWER_UP_US;
    else this.#resetEndUs = this.time.nowUs + RESET_US;
  }

  protected onHeader(): void {
    this.#raise(Flag.VALIDHEADER);
  }

  protected onReceived({ start, signal, powerMw, hasCrc, failsCrc }: Demodulated): void {
    const { registers } = this;
    registers[Reg.FIFORXCURRENTADDR] = start;
    registers[Reg.RXNBBYTES] = signal.bytes.length;
    registers[Reg.HOPCHANNEL] = hasCrc ? CRC_ON_PAYLOAD : 0;
    reportLevels(registers, powerMw, signal.tuning.bandwidthHz);
    this.#raise(Flag.RXDONE | (failsCrc ? Flag.PAYLOADCRCERROR : 0));
  }

  protected onSent(): void {
    this.registers[Reg.OPMODE] = (this.registers[Reg.OPMODE] & 0xf8) | 1;
    this.#raise(Flag.TXDONE);
  }

  get #isLora(): boolean {
    return !!(this.registers[Reg.OPMODE] & LONG_RANGE_MODE);
  }

  #answers(): boolean {
    if (this.faults.isMissing) return false;
    this.requireResetOver();
    if (this.time.nowUs < this.#resetEndUs) misuse("using SPI before a wait of 5 ms after a reset is over");
    return this.time.nowUs >= this.#powerUpEndUs;
  }

  #read(address: number): number {
    const nowUs = this.time.nowUs;
    if (address === Reg.VERSION) return this.faults.version ?? SILICON_VERSION;
    if (address === Reg.FIFO) return this.fifo.read(this.#nextFifoAddress());
    // On its way to sending or receiving, the chip shows the synthesiser's mode, which is one lower.
    if (address === Reg.OPMODE) return this.registers[address] - Number(nowUs < this.#modeReadyUs);
    if (!this.#isLora && isPaged(address)) {
      if (address !== Reg.FSK_IMAGECAL) return 0xff;
      return 0x82 | (nowUs < this.#calibrationEndUs ? IMAGECAL_RUNNING : 0);
    }
    if (address === Reg.MODEMSTAT && this.mode === "receive")
      return MODEMSTAT_RX_ONGOING | (this.isFrameOnAir ? MODEMSTAT_SIGNAL : 0);
    return this.registers[address];
  }

  #write(address: number, value: number): void {
    if (this.time.nowUs < this.#calibrationEndUs) misuse("writing during image calibration");
    if (address === Reg.FIFO) {
      if (this.mode !== "standby") misuse(`filling the FIFO in ${this.mode} mode`);
      this.fifo.write(this.#nextFifoAddress(), value);
    } else if (address === Reg.OPMODE) this.#writeOpMode(value);
    else if (!this.#isLora && isPaged(address)) this.#writeInFskMode(address, value);
    else if (address === Reg.IRQFLAGS) this.registers[address] &= ~value;
    else {
      if (!isWritable(address)) misuse(`register 0x${address.toString(16)} is read-only or not modelled`);
      if ((this.mode === "receive" || this.mode === "transmit") && !isWritableWhileActive(address))
        misuse(`changing register 0x${address.toString(16)} in ${this.mode} mode`);
      this.registers[address] = value;
    }
    this.updateInterrupt();
  }

  #nextFifoAddress(): number {
    if (!this.#isLora) misuse("using the FIFO in FSK mode");
    if (this.mode === "sleep" || this.time.nowUs < this.#oscillatorReadyUs)
      misuse("using the FIFO in sleep, or before the oscillator has started");
    return this.registers[Reg.FIFOADDRPTR]++;
  }

  #writeInFskMode(address: number, value: number): void {
    if (address !== Reg.FSK_IMAGECAL) misuse(`writing LoRa register 0x${address.toString(16)} in FSK mode`);
    if (!(value & IMAGECAL_START)) return;
    if (this.mode !== "standby") misuse("calibrating the image outside standby");
    this.#calibrationEndUs = this.faults.hasDeadOscillator ? Infinity : this.time.nowUs + CALIBRATION_US;
    this.calibratedAtHz = frequencyHzFrom(this.registers);
  }

  #writeOpMode(value: number): void {
    const { registers } = this;
    const mode = MODES[value & 0x07] ?? misuse(`mode ${value & 0x07} is not modelled`);
    const isLora = !!(value & LONG_RANGE_MODE);
    const isActive = mode === "receive" || mode === "transmit";
    // Real chips also take the bit in the very write that puts them to sleep.
    if (isLora !== this.#isLora && mode !== "sleep") misuse("changing the LoRa bit outside sleep");
    if (isActive && !isLora) misuse("sending or receiving in FSK mode");
    registers[Reg.OPMODE] = value;
    if (mode === this.mode) return;
    if (this.mode === "sleep") this.#oscillatorReadyUs = this.time.nowUs + OSCILLATOR_US;
    this.#modeReadyUs = 0;
    if (!isActive) return this.enter(mode);
    const startUs = mode === "transmit" ? TRANSMIT_START_US : RECEIVE_START_US;
    this.#modeReadyUs = Math.max(this.time.nowUs, this.#oscillatorReadyUs) + startUs;
    if (mode === "transmit") {
      const bytes = this.fifo.frameAt(registers[Reg.FIFOTXBASEADDR], registers[Reg.PAYLOADLENGTH]);
      return this.transmit(signalFrom(registers, bytes), this.#modeReadyUs);
    }
    const tuning = tuningFrom(registers, false);
    checkErrata(registers, tuning.bandwidthHz);
    this.receive(tuning, registers[Reg.FIFORXBASEADDR], this.#modeReadyUs);
  }

  #raise(flags: number): void {
    this.registers[Reg.IRQFLAGS] |= flags & ~this.registers[Reg.IRQFLAGSMASK];
  }
}
