import type { Tuning } from "../../air.js";
import { ChipModel, type Demodulated } from "../chip.js";
import { levelsOf, symbolsUs } from "../lora.js";
import { misuse } from "../misuse.js";
import { BusyLine } from "./busy-line.js";
import { BY_OPCODE, Flag, Reg, type Command, type CommandName } from "./opcodes.js";
import { bigEndian, Settings } from "./settings.js";

// How long BUSY stays high.
const COMMAND_US = 10;
const COLD_START_US = 3500;
const WARM_START_US = 340;
const CALIBRATION_US = 3500;
const IMAGE_CALIBRATION_US = 2000;
const TRANSMIT_START_US = 105;
const RECEIVE_START_US = 62;

const SAVE_SETTINGS_US = 500;
/** What a TCXO needs. A chip that is told to wait less finds no clock. */
const TCXO_NEEDS_US = 2000;
/** From the detection of a preamble until its header has been read. */
const HEADER_SYMBOLS = 15.25;
const XOSC_START_ERROR = 1 << 5;
const VERSION_STRING = "SX1261 V2D 2D02\0";

/** An SX1262 in LoRa mode, as its commands show it, with a TCXO on DIO3 and the antenna switch on DIO2. */
export class Sx1262Chip extends ChipModel {
  /** With the DC-DC regulator and boosted gain. All but sleep include 1.5 mA for the TCXO. */
  readonly currentMa = { sleep: 0.0006, standby: 2.3, receive: 6.8, transmit: 90 };
  readonly busy = new BusyLine(this.time);
  /** For tests to look at. A driver goes through SPI. */
  settings = new Settings();
  #isTcxoOn = false;
  #flags = 0;
  /** At power-up the chip looks for a crystal, and the TCXO has no power yet. */
  #errors = XOSC_START_ERROR;
  #sleep = { sinceUs: 0, isWarm: false };
  #tuning: Tuning | undefined;
  #detectedUs: number | undefined;
  #packet = { start: 0, length: 0, hasCrc: false, levels: [0, 0, 0] };
  #transaction: { command?: Command; readonly bytes: number[] } | undefined;

  /** Noise, or a frame of another network, sets flags that lead to no packet. */
  hearNoise(flags: (keyof typeof Flag)[] = ["PREAMBLE_DETECTED"]): void {
    if (this.mode === "receive") for (const name of flags) this.#raise(Flag[name]);
  }

  readBusy(): boolean {
    return !this.faults.isMissing && this.busy.read();
  }

  setSelected(isSelected: boolean): void {
    const ended = this.#transaction;
    this.#transaction = undefined;
    if (this.faults.isMissing) return;
    if (isSelected) {
      if (this.mode === "sleep") this.#wake();
      this.#transaction = { bytes: [] };
    } else if (ended?.command) this.#finish(ended.command, ended.bytes);
  }

  exchange(byte: number): number {
    const transaction = this.#transaction;
    if (!transaction) return 0;
    if (transaction.bytes.push(byte) === 1) transaction.command = this.#begin(byte);
    return transaction.command ? this.#answer(transaction.command.name, transaction.bytes) : 0;
  }

  protected get isFlagged(): boolean {
    return !!(this.#flags & this.settings.irqMask("dio1"));
  }

  protected forgetSettings(): void {
    this.settings = new Settings();
    this.#isTcxoOn = false;
    this.#flags = 0;
    this.#errors = XOSC_START_ERROR;
    this.busy.raiseFor(Infinity);
  }

  protected boot(): void {
    this.busy.raiseFor(COLD_START_US);
  }

  protected onHeader(): void {
    this.#detectedUs = undefined;
    this.#raise(Flag.PREAMBLE_DETECTED | Flag.HEADER_VALID);
  }

  protected onReceived({ start, signal, powerMw, hasCrc, failsCrc }: Demodulated): void {
    const { channelDbm, snrDb } = levelsOf(powerMw, signal.tuning.bandwidthHz);
    const halves = (dbm: number): number => Math.max(0, Math.min(255, Math.round(-2 * dbm)));
    const levels = [halves(channelDbm), Math.round(4 * snrDb) & 0xff, halves(10 * Math.log10(powerMw))];
    this.#packet = { start, length: signal.bytes.length, hasCrc, levels };
    this.#raise(Flag.RX_DONE | (failsCrc ? Flag.CRC_ERROR : 0));
  }

  protected onSent(): void {
    this.#isTcxoOn = this.settings.fallsBackToTcxo;
    this.#raise(Flag.TX_DONE);
  }

  #wake(): void {
    if (this.time.nowUs < this.#sleep.sinceUs + SAVE_SETTINGS_US) misuse("waking within 500 µs of SET_SLEEP");
    this.enter("standby");
    this.busy.raiseFor(this.#sleep.isWarm ? WARM_START_US : COLD_START_US);
  }

  #begin(opcode: number): Command | undefined {
    this.requireResetOver();
    const command = BY_OPCODE.get(opcode) ?? misuse(`opcode 0x${opcode.toString(16)} is not modelled`);
    const { name, allowedIn } = command;
    // A busy chip loses every command. Only this one is sent for the sake of its select pulse.
    if (this.busy.isHigh) return name === "GET_STATUS" ? undefined : misuse(`${name} while BUSY is high`);
    if (allowedIn !== "any" && this.mode !== "standby") misuse(`${name} in ${this.mode} mode`);
    if (allowedIn === "rc" && this.#isTcxoOn) misuse(`${name} outside RC standby`);
    return command;
  }

  /** The byte that goes out while the last of `bytes` comes in. */
  #answer(name: CommandName, bytes: readonly number[]): number {
    const index = bytes.length - 1;
    const { start, length, levels } = this.#packet;
    const mode = { sleep: 0, standby: this.#isTcxoOn ? 3 : 2, receive: 5, transmit: 6 }[this.mode];
    const status = (mode << 4) | 0x02;
    const word = (value: number): number => (index === 2 ? value >> 8 : value & 0xff);
    if (index < 2) return status;
    switch (name) {
      case "READ_REGISTER":
        return index < 4 ? status : this.#register(bigEndian(bytes.slice(1, 3)) + index - 4);
      case "READ_BUFFER":
        return index < 3 ? status : this.fifo.read(bytes[1] + index - 3);
      case "GET_IRQ_STATUS":
        return word(this.#currentFlags());
      case "GET_DEVICE_ERRORS":
        return word(this.#errors);
      case "GET_PKT_TYPE":
        return this.settings.packetType;
      case "GET_RX_BUFFER_STATUS":
        return index === 2 ? length : start;
      case "GET_PKT_STATUS":
        return levels[index - 2];
      default:
        return status;
    }
  }

  #register(address: number): number {
    const letter = VERSION_STRING[address - Reg.VERSION_STRING] as string | undefined;
    if (letter) return this.faults.version ?? letter.charCodeAt(0);
    return address === Reg.LR_HEADER_CRC ? Number(this.#packet.hasCrc) << 4 : this.settings.read(address);
  }

  /** The air tells only whether a frame is arriving, so the header is timed from the first look. */
  #currentFlags(): number {
    if (!this.#tuning || !this.isFrameOnAir) this.#detectedUs = undefined;
    else if (this.#detectedUs === undefined) {
      this.#detectedUs = this.time.nowUs;
      this.#raise(Flag.PREAMBLE_DETECTED);
    } else if (this.time.nowUs >= this.#detectedUs + symbolsUs(this.#tuning, HEADER_SYMBOLS))
      return this.#flags | (Flag.HEADER_VALID & this.settings.irqMask("any"));
    return this.#flags;
  }

  #finish({ name, size, takesData }: Command, bytes: readonly number[]): void {
    if (takesData ? bytes.length < size : bytes.length !== size) misuse(`${name} with ${bytes.length} bytes`);
    this.busy.raiseFor(COMMAND_US);
    if (!/^(GET|READ)_/.test(name)) this.#execute(name, bytes.slice(1));
    this.updateInterrupt();
  }

  #execute(name: CommandName, values: readonly number[]): void {
    const { settings } = this;
    switch (name) {
      case "SET_SLEEP":
        return this.#fallAsleep(values[0]);
      case "SET_STANDBY":
        this.enter("standby");
        this.#isTcxoOn = values[0] === 1 && this.#awaitTcxo(COMMAND_US) !== undefined;
        return;
      case "SET_TX":
        if (bigEndian(values) !== 0) misuse("a transmit timeout is not modelled");
        return this.#start(TRANSMIT_START_US + settings.rampUs, (startUs) =>
          this.transmit(settings.signal(this.fifo), startUs),
        );
      case "SET_RX":
        if (bigEndian(values) !== 0xffffff) misuse("only continuous reception is modelled");
        this.#detectedUs = undefined;
        return this.#start(RECEIVE_START_US, (fromUs) =>
          this.receive((this.#tuning = settings.receiverTuning()), settings.receiveBase, fromUs),
        );
      case "CALIBRATE":
        settings.isCalibrated = this.#awaitTcxo(CALIBRATION_US) !== undefined && values[0] === 0x7f;
        return;
      case "CALIBRATE_IMAGE":
        if (this.#awaitTcxo(IMAGE_CALIBRATION_US) !== undefined) settings.imageBand = values;
        return;
      case "WRITE_REGISTER":
        return values
          .slice(2)
          .forEach((value, i) => settings.write(bigEndian(values.slice(0, 2)) + i, value));
      case "WRITE_BUFFER":
        return values.slice(1).forEach((value, i) => this.fifo.write(values[0] + i, value));
      case "CLR_IRQ_STATUS":
        this.#flags &= ~bigEndian(values);
        return;
      case "CLR_DEVICE_ERRORS":
        this.#errors = 0;
        return;
      default:
        settings.remember(name, values);
    }
  }

  #fallAsleep(config: number): void {
    if (config & ~0x04) misuse("waking on the chip's own timer is not modelled");
    this.enter("sleep");
    this.#sleep = { sinceUs: this.time.nowUs, isWarm: config === 0x04 };
    this.#isTcxoOn = false;
    this.#flags = 0;
    this.busy.raiseFor(Infinity);
    if (this.#sleep.isWarm) this.settings.sleepWarm();
    else this.forgetSettings();
  }

  /** Keeps BUSY high for the TCXO and then for the step. Returns when that is over, unless no clock came. */
  #awaitTcxo(stepUs: number): number | undefined {
    const waitUs = this.settings.tcxoStartUs ?? 0;
    const overUs = this.busy.raiseFor((this.#isTcxoOn ? 0 : waitUs) + stepUs);
    if (waitUs >= TCXO_NEEDS_US && !this.faults.hasDeadOscillator) return overUs;
    this.#errors |= XOSC_START_ERROR;
    return undefined;
  }

  /** Without a clock the chip stays in RC standby. */
  #start(stepUs: number, begin: (atUs: number) => void): void {
    const atUs = this.#awaitTcxo(stepUs);
    this.#isTcxoOn = atUs !== undefined;
    if (atUs !== undefined) begin(atUs);
  }

  #raise(flags: number): void {
    this.#flags |= flags & this.settings.irqMask("any");
  }
}
