import type { Timer } from "../../../firmware/ports.js";
import {
  Bits,
  Irq,
  Mode,
  Register,
  rxDoneLagUs,
  TRANSMIT_START_US,
} from "../../../firmware/radio/registers.js";
import type { Site } from "../../planner/link-gains.js";
import type { Air, Antenna, OnFrame, Transmission, Tuning } from "../air.js";
import type { VirtualTime } from "../virtual-time.js";
import { ChipFaults } from "./faults.js";
import { Fifo } from "./fifo.js";
import { misuse } from "./misuse.js";
import { frequencyHzFrom, reportLevels, signalFrom, tuningFrom } from "./modulation.js";
import { isPaged, isWritable, isWritableWhileActive, resetRegisters } from "./register-file.js";

const MIN_RESET_PULSE_US = 100;
const RESET_US = 5000;
const POWER_UP_US = 10_000;
const CALIBRATION_US = 10_000;
const OSCILLATOR_US = 250;
const RECEIVE_START_US = 175;
const TX_DONE_LAG_US = 43;
const MODEM_STATUS_LISTENING = 0x04;

type ModeName = keyof typeof Mode;
const MODE_NAMES = Object.keys(Mode) as ModeName[];

/** An SX1276 in LoRa mode, as its registers show it, on the simulated air. Misuse throws. */
export class Sx1276Chip {
  readonly faults = new ChipFaults();
  onRisingEdge: (() => void) | undefined;
  /** For tests to look at. A driver goes through `read` and `write`. */
  registers = resetRegisters();
  /** Where the image was last calibrated, if that was since the last reset. */
  calibratedAtHz: number | undefined;
  readonly #time: VirtualTime;
  readonly #air: Air;
  readonly #antenna: Antenna;
  readonly #fifo = new Fifo();
  readonly #modeUs = { sleep: 0, standby: 0, transmit: 0, receive: 0 };
  #mode: ModeName = "standby";
  #modeSinceUs: number;
  /** The mode's next step, which a change of mode cancels. */
  #step: Timer | undefined;
  #transmission: Transmission | undefined;
  #receiveAddress = 0;
  #wasDio0High = false;
  #resetSinceUs: number | undefined;
  // When each thing that takes time is over.
  #resetEndUs = 0;
  #powerUpEndUs = 0;
  #calibrationEndUs = 0;
  #oscillatorReadyUs = 0;
  #modeReadyUs = 0;
  #demodulatedUs = 0;

  constructor(time: VirtualTime, air: Air, site: Site) {
    this.#time = time;
    this.#air = air;
    this.#antenna = air.attach(site);
    this.#modeSinceUs = time.nowUs;
  }

  get mode(): ModeName {
    return this.#mode;
  }

  timeInModeUs(): Record<ModeName, number> {
    return { ...this.#modeUs, [this.#mode]: this.#modeUs[this.#mode] + this.#time.nowUs - this.#modeSinceUs };
  }

  /** The chip resets itself and is silent while it powers up. Nothing tells the processor. */
  dipSupply(): void {
    this.#reset();
    this.#powerUpEndUs = this.#time.nowUs + POWER_UP_US;
  }

  get isDio0High(): boolean {
    const flag = [Irq.rxDone, Irq.txDone][this.registers[Register.dioMapping] >> 6] ?? 0;
    return !this.faults.isMissing && !!(this.faults.stuckDio0 || this.registers[Register.irqFlags] & flag);
  }

  setResetLine(level: number): void {
    const nowUs = this.#time.nowUs;
    if (this.faults.isMissing) return;
    if (level === 0) {
      this.#resetSinceUs ??= nowUs;
      this.#reset();
    } else if (this.#resetSinceUs !== undefined) {
      this.#resetEndUs = nowUs - this.#resetSinceUs < MIN_RESET_PULSE_US ? Infinity : nowUs + RESET_US;
      this.#resetSinceUs = undefined;
    }
  }

  read(address: number): number {
    const nowUs = this.#time.nowUs;
    if (!this.#answers()) return 0;
    if (address === Register.version) return this.faults.version;
    if (address === Register.fifo) return this.#fifo.read(this.#nextFifoAddress());
    // On its way to sending or receiving, the chip shows the synthesiser's mode, which is one lower.
    if (address === Register.opMode) return this.registers[address] - Number(nowUs < this.#modeReadyUs);
    if (!this.#isLora && isPaged(address)) {
      if (address !== Register.imageCalibration) return 0xff;
      return 0x82 | (nowUs < this.#calibrationEndUs ? Bits.imageCalibrationRunning : 0);
    }
    if (address === Register.modemStatus && this.#mode === "receive")
      return MODEM_STATUS_LISTENING | (this.#air.isReceiving(this.#antenna) ? Bits.modemStatusSignal : 0);
    return this.registers[address];
  }

  write(address: number, value: number): void {
    if (!this.#answers()) return;
    if (this.#time.nowUs < this.#calibrationEndUs) misuse("writing during image calibration");
    if (address === Register.fifo) {
      if (this.#mode !== "standby") misuse(`filling the FIFO in ${this.#mode} mode`);
      this.#fifo.write(this.#nextFifoAddress(), value);
    } else if (address === Register.opMode) this.#writeOpMode(value);
    else if (!this.#isLora && isPaged(address)) this.#writeInFskMode(address, value);
    else if (address === Register.irqFlags) this.registers[address] &= ~value;
    else {
      if (!isWritable(address)) misuse(`register 0x${address.toString(16)} is read-only or not modelled`);
      if ((this.#mode === "receive" || this.#mode === "transmit") && !isWritableWhileActive(address))
        misuse(`changing register 0x${address.toString(16)} in ${this.#mode} mode`);
      this.registers[address] = value;
    }
    this.#updateDio0();
  }

  get #isLora(): boolean {
    return !!(this.registers[Register.opMode] & Bits.opModeLora);
  }

  #answers(): boolean {
    if (this.faults.isMissing) return false;
    if (this.#resetSinceUs !== undefined || this.#time.nowUs < this.#resetEndUs)
      misuse("using SPI before a reset of 100 µs and a wait of 5 ms are over");
    return this.#time.nowUs >= this.#powerUpEndUs;
  }

  #reset(): void {
    this.#enter("standby");
    this.#fifo.lose();
    this.registers = resetRegisters();
    this.calibratedAtHz = undefined;
    this.#calibrationEndUs = 0;
    if (this.faults.stuckDio0 === "untilReset") this.faults.stuckDio0 = undefined;
    this.#updateDio0();
  }

  #nextFifoAddress(): number {
    if (!this.#isLora) misuse("using the FIFO in FSK mode");
    if (this.#mode === "sleep" || this.#time.nowUs < this.#oscillatorReadyUs)
      misuse("using the FIFO in sleep, or before the oscillator has started");
    return this.registers[Register.fifoPointer]++;
  }

  #writeInFskMode(address: number, value: number): void {
    if (address !== Register.imageCalibration)
      misuse(`writing LoRa register 0x${address.toString(16)} in FSK mode`);
    if (!(value & Bits.imageCalibrationStart)) return;
    if (this.#mode !== "standby") misuse("calibrating the image outside standby");
    this.#calibrationEndUs = this.#time.nowUs + CALIBRATION_US;
    this.calibratedAtHz = frequencyHzFrom(this.registers);
  }

  #writeOpMode(value: number): void {
    const mode =
      MODE_NAMES.find((name) => Mode[name] === (value & Bits.opModeMode)) ??
      misuse(`mode ${value & Bits.opModeMode} is not modelled`);
    const isLora = !!(value & Bits.opModeLora);
    const isActive = mode === "receive" || mode === "transmit";
    // Real chips also take the bit in the very write that puts them to sleep.
    if (isLora !== this.#isLora && mode !== "sleep") misuse("changing the LoRa bit outside sleep");
    if (isActive && !isLora) misuse("sending or receiving in FSK mode");
    this.registers[Register.opMode] = value;
    if (mode === this.#mode) return;
    if (this.#mode === "sleep") this.#oscillatorReadyUs = this.#time.nowUs + OSCILLATOR_US;
    this.#enter(mode);
    if (mode === "sleep") this.#fifo.lose();
    if (!isActive) return;
    const startUs = mode === "transmit" ? TRANSMIT_START_US : RECEIVE_START_US;
    this.#modeReadyUs = Math.max(this.#time.nowUs, this.#oscillatorReadyUs) + startUs;
    if (mode === "transmit") return this.#transmit();
    this.#receiveAddress = this.registers[Register.fifoRxBase];
    const tuning = this.#withFaults(tuningFrom(this.registers, false));
    this.#air.listen(this.#antenna, [tuning], this.#onFrame, this.#modeReadyUs);
  }

  /** Ends whatever the last mode was doing. */
  #enter(mode: ModeName): void {
    this.#modeUs[this.#mode] += this.#time.nowUs - this.#modeSinceUs;
    this.#mode = mode;
    this.#modeSinceUs = this.#modeReadyUs = this.#time.nowUs;
    this.#step?.cancel();
    this.#air.stopListening(this.#antenna);
    if (this.#transmission) this.#transmission.isAborted = true;
    this.#transmission = undefined;
  }

  #withFaults(tuning: Tuning): Tuning {
    return { ...tuning, syncWord: this.faults.syncWord ?? tuning.syncWord };
  }

  #transmit(): void {
    const base = this.registers[Register.fifoTxBase];
    const length = this.registers[Register.payloadLength] || misuse("sending an empty frame");
    const bytes = Uint8Array.from({ length }, (_, i) => this.#fifo.read(base + i));
    const signal = signalFrom(this.registers, bytes);
    if (this.faults.take("stalledTransmissions")) return;
    this.#step = this.#time.at(this.#modeReadyUs, () => {
      const tuning = this.#withFaults(signal.tuning);
      this.#transmission = this.#air.transmit(this.#antenna, { ...signal, tuning });
      this.#step = this.#time.at(this.#time.nowUs + signal.durationUs + TX_DONE_LAG_US, () => {
        this.#transmission = undefined;
        this.#writeOpMode((this.registers[Register.opMode] & ~Bits.opModeMode) | Mode.standby);
        this.#raise(Irq.txDone);
      });
    });
  }

  readonly #onFrame: OnFrame = (signal, isIntact, powerMw) => {
    const { registers } = this;
    const isGarbled = this.faults.take("noCrcPackets");
    const hasCrc = signal.hasCrc && !isGarbled;
    // Of frames that end together, the demodulator has followed one: the survivor, if there is one.
    if (!isIntact && this.#time.nowUs < this.#demodulatedUs) return;
    this.#raise(Irq.validHeader);
    this.#step?.cancel();
    this.#demodulatedUs = this.#time.nowUs + rxDoneLagUs(signal.tuning.spreadingFactor);
    this.#step = this.#time.at(this.#demodulatedUs, () => {
      // In continuous reception, each packet lands behind the last.
      registers[Register.packetStart] = this.#receiveAddress;
      for (const byte of signal.bytes)
        this.#fifo.write(this.#receiveAddress++, isIntact && !isGarbled ? byte : byte ^ 0x5a);
      registers[Register.packetLength] = signal.bytes.length;
      reportLevels(registers, powerMw);
      registers[Register.hopChannel] = hasCrc ? Bits.hopChannelCrc : 0;
      this.#raise(Irq.rxDone | (hasCrc && !isIntact ? Irq.crcError : 0));
    });
  };

  #raise(flags: number): void {
    this.registers[Register.irqFlags] |= flags & ~this.registers[Register.irqMask];
    this.#updateDio0();
  }

  #updateDio0(): void {
    const wasHigh = this.#wasDio0High;
    this.#wasDio0High = this.isDio0High;
    if (this.#wasDio0High && !wasHigh && !this.faults.stuckDio0 && !this.faults.take("lostEdges"))
      this.onRisingEdge?.();
  }
}
