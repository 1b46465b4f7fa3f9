import type { Timer } from "../../../firmware/ports.js";
import type { Site } from "../../planner/link-gains.js";
import type { Air, Antenna, OnFrame, Signal, Transmission, Tuning } from "../air.js";
import type { VirtualTime } from "../virtual-time.js";
import { ChipFaults } from "./faults.js";
import { Fifo } from "./fifo.js";
import { rxDoneLagUs } from "./lora.js";
import { misuse } from "./misuse.js";

const MIN_RESET_PULSE_US = 100;
const TX_DONE_LAG_US = 43;

export type ChipMode = "sleep" | "standby" | "transmit" | "receive";

/** A frame that the demodulator has put in the FIFO. */
export interface Demodulated {
  readonly start: number;
  readonly signal: Signal;
  readonly powerMw: number;
  readonly hasCrc: boolean;
  readonly failsCrc: boolean;
}

/** What the models of both chips share: pins, faults, time in each mode, and the air. Misuse throws. */
export abstract class ChipModel {
  readonly faults = new ChipFaults();
  onRisingEdge: (() => void) | undefined;
  /** From the datasheet, when sending at 14 dBm. */
  abstract readonly currentMa: Readonly<Record<ChipMode, number>>;
  protected readonly time: VirtualTime;
  protected readonly fifo = new Fifo();
  readonly #air: Air;
  readonly #antenna: Antenna;
  readonly #modeUs = { sleep: 0, standby: 0, transmit: 0, receive: 0 };
  #mode: ChipMode = "standby";
  #modeSinceUs: number;
  /** The mode's next step, which a change of mode cancels. */
  #step: Timer | undefined;
  #transmission: Transmission | undefined;
  #receiveAddress = 0;
  #demodulatedUs = 0;
  #wasInterruptHigh = false;
  #resetSinceUs: number | undefined;
  #wasResetTooShort = false;

  constructor(time: VirtualTime, air: Air, site: Site) {
    this.time = time;
    this.#air = air;
    this.#antenna = air.attach(site);
    this.#modeSinceUs = time.nowUs;
  }

  get mode(): ChipMode {
    return this.#mode;
  }

  get isInterruptHigh(): boolean {
    return !this.faults.isMissing && (!!this.faults.stuckInterrupt || this.isFlagged);
  }

  timeInModeUs(): Record<ChipMode, number> {
    return { ...this.#modeUs, [this.#mode]: this.#modeUs[this.#mode] + this.time.nowUs - this.#modeSinceUs };
  }

  /** All that the chip has drawn, in mA·s. */
  chargeMas(): number {
    const times = Object.entries(this.timeInModeUs()) as [ChipMode, number][];
    return times.reduce((sum, [mode, timeUs]) => sum + (this.currentMa[mode] * timeUs) / 1e6, 0);
  }

  /** The chip resets itself and powers up again. Nothing tells the processor. */
  dipSupply(): void {
    this.#reset();
    this.boot("power");
  }

  setResetLine(level: number): void {
    if (this.faults.isMissing) return;
    if (level === 0) {
      this.#resetSinceUs ??= this.time.nowUs;
      this.#reset();
    } else if (this.#resetSinceUs !== undefined) {
      this.#wasResetTooShort = this.time.nowUs - this.#resetSinceUs < MIN_RESET_PULSE_US;
      this.#resetSinceUs = undefined;
      this.boot("reset");
    }
  }

  abstract setSelected(isSelected: boolean): void;
  /** One byte each way on SPI, while the chip is selected. */
  abstract exchange(byte: number): number;
  abstract readBusy(): boolean;

  /** Whether a flag is set that drives the interrupt line. */
  protected abstract get isFlagged(): boolean;
  protected abstract forgetSettings(): void;
  protected abstract boot(cause: "power" | "reset"): void;
  protected abstract onHeader(): void;
  protected abstract onReceived(frame: Demodulated): void;
  protected abstract onSent(): void;

  protected get isFrameOnAir(): boolean {
    return this.#air.isReceiving(this.#antenna);
  }

  protected requireResetOver(): void {
    if (this.#resetSinceUs !== undefined || this.#wasResetTooShort)
      misuse("using SPI before a reset of 100 µs is over");
  }

  /** Ends whatever the last mode was doing. */
  protected enter(mode: ChipMode): void {
    this.#modeUs[this.#mode] += this.time.nowUs - this.#modeSinceUs;
    this.#mode = mode;
    this.#modeSinceUs = this.time.nowUs;
    this.#step?.cancel();
    this.#air.stopListening(this.#antenna);
    if (this.#transmission) this.#transmission.isAborted = true;
    this.#transmission = undefined;
    if (mode === "sleep") this.fifo.lose();
  }

  protected receive(tuning: Tuning, fifoBase: number, fromUs: number): void {
    this.enter("receive");
    this.#receiveAddress = fifoBase;
    this.#air.listen(this.#antenna, [this.#withFaults(tuning)], this.#onFrame, fromUs);
  }

  protected transmit(signal: Signal, startUs: number): void {
    this.enter("transmit");
    if (this.faults.take("stalledTransmissions")) return;
    this.#step = this.time.at(startUs, () => {
      const tuning = this.#withFaults(signal.tuning);
      this.#transmission = this.#air.transmit(this.#antenna, { ...signal, tuning });
      this.#step = this.time.at(this.time.nowUs + signal.durationUs + TX_DONE_LAG_US, () => {
        this.#transmission = undefined;
        this.enter("standby");
        this.onSent();
        this.updateInterrupt();
      });
    });
  }

  protected updateInterrupt(): void {
    const wasHigh = this.#wasInterruptHigh;
    this.#wasInterruptHigh = this.isInterruptHigh;
    if (this.#wasInterruptHigh && !wasHigh && !this.faults.stuckInterrupt && !this.faults.take("lostEdges"))
      this.onRisingEdge?.();
  }

  #reset(): void {
    this.enter("standby");
    this.fifo.lose();
    this.forgetSettings();
    if (this.faults.stuckInterrupt === "untilReset") this.faults.stuckInterrupt = undefined;
    this.updateInterrupt();
  }

  #withFaults(tuning: Tuning): Tuning {
    return { ...tuning, syncWord: this.faults.syncWord ?? tuning.syncWord };
  }

  readonly #onFrame: OnFrame = (signal, isIntact, powerMw) => {
    const isGarbled = this.faults.take("noCrcPackets");
    const hasCrc = signal.hasCrc && !isGarbled;
    // Of frames that end together, the demodulator has followed one: the survivor, if there is one.
    if (!isIntact && this.time.nowUs < this.#demodulatedUs) return;
    this.onHeader();
    this.#step?.cancel();
    this.#demodulatedUs = this.time.nowUs + rxDoneLagUs(signal.tuning);
    this.#step = this.time.at(this.#demodulatedUs, () => {
      // In continuous reception, each packet lands behind the last.
      const start = this.#receiveAddress & 0xff;
      for (const byte of signal.bytes)
        this.fifo.write(this.#receiveAddress++, isIntact && !isGarbled ? byte : byte ^ 0x5a);
      this.onReceived({ start, signal, powerMw, hasCrc, failsCrc: hasCrc && !isIntact });
      this.updateInterrupt();
    });
  };
}
