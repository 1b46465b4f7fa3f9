import type { Signal, Tuning } from "../../air.js";
import type { Fifo } from "../fifo.js";
import { checkTuning, signalOf } from "../lora.js";
import { misuse } from "../misuse.js";
import { Reg, type CommandName } from "./opcodes.js";

const BANDWIDTHS_HZ: Partial<Record<number, number>> = { 4: 125_000, 5: 250_000, 6: 500_000 };
const RAMPS_US = [10, 20, 40, 80, 200, 800, 1700, 3400];
const TCXO_1_8V = 2;
const RTC_STEP_US = 1e6 / 64_000;
const PKT_TYPE_LORA = 1;

/** The registers that a warm start does not keep, with their values after it. */
const VOLATILE = {
  [Reg.IQ_POLARITY]: 0x0d,
  [Reg.TX_MODULATION]: 0x04,
  [Reg.RXGAIN]: 0x94,
  [Reg.TX_CLAMP_CFG]: 0xc8,
};

export function bigEndian(bytes: readonly number[]): number {
  return bytes.reduce((value, byte) => 256 * value + byte, 0);
}

/** What an SX1262 has been told since its reset, and what that means on the air. */
export class Settings {
  /** Whether every block was calibrated while the TCXO ran. */
  isCalibrated = false;
  /** In steps of 4 MHz. */
  imageBand: readonly number[] = [0xe1, 0xe9];
  readonly #arguments: Partial<Record<CommandName, readonly number[]>> = {};
  readonly #registers: Partial<Record<number, number>> = {
    ...VOLATILE,
    [Reg.LR_SYNCWORD]: 0x14,
    [Reg.LR_SYNCWORD + 1]: 0x24,
  };

  get packetType(): number {
    return this.#arguments.SET_PKT_TYPE?.[0] ?? 0;
  }

  /** How long the chip waits for its TCXO. Undefined if that gets no power, or the wrong voltage. */
  get tcxoStartUs(): number | undefined {
    const [voltage, ...steps] = this.#arguments.SET_DIO3_AS_TCXO_CTRL ?? [];
    return voltage === TCXO_1_8V ? bigEndian(steps) * RTC_STEP_US : undefined;
  }

  get fallsBackToTcxo(): boolean {
    return this.#arguments.SET_RX_TX_FALLBACK_MODE?.[0] === 0x30;
  }

  get rampUs(): number {
    return RAMPS_US[this.#required("SET_TX_PARAMS")[1]] ?? misuse("no such ramp time");
  }

  get receiveBase(): number {
    return this.#required("SET_BUFFER_BASE_ADDRESS")[1];
  }

  irqMask(line: "any" | "dio1"): number {
    const masks = this.#arguments.SET_DIO_IRQ_PARAMS ?? [0, 0, 0, 0];
    return line === "any" ? (masks[0] << 8) | masks[1] : (masks[2] << 8) | masks[3];
  }

  remember(name: CommandName, values: readonly number[]): void {
    if ((name === "SET_MODULATION_PARAMS" || name === "SET_PKT_PARAMS") && this.packetType !== PKT_TYPE_LORA)
      misuse(`${name} before the packet type is LoRa`);
    this.#arguments[name] = values;
  }

  read(address: number): number {
    return (
      this.#registers[address] ?? misuse(`register 0x${address.toString(16)} is read-only or not modelled`)
    );
  }

  write(address: number, value: number): void {
    this.read(address);
    this.#registers[address] = value;
  }

  sleepWarm(): void {
    Object.assign(this.#registers, VOLATILE);
  }

  receiverTuning(): Tuning {
    const tuning = this.#tuning();
    const [lowHz, highHz] = this.imageBand.map((steps) => steps * 4e6);
    if (tuning.frequencyHz < lowHz || tuning.frequencyHz > highHz)
      misuse("receiving outside the band of the image calibration");
    if (this.read(Reg.RXGAIN) !== 0x96) misuse("receiving without the boosted gain that the air assumes");
    if (this.#required("SET_PKT_PARAMS")[3] !== 255) misuse("receiving with a limit on the length");
    return tuning;
  }

  signal(fifo: Fifo): Signal {
    const tuning = this.#tuning();
    const [preambleHigh, preambleLow, , length, crc] = this.#required("SET_PKT_PARAMS");
    const powerDbm = (this.#required("SET_TX_PARAMS")[0] << 24) >> 24;
    if (String(this.#required("SET_PA_CFG")) !== "4,7,0,1") misuse("only the whole amplifier is modelled");
    if (powerDbm < -9 || powerDbm > 22) misuse(`sending at ${powerDbm} dBm`);
    if (!!(this.read(Reg.TX_MODULATION) & 0x04) === (tuning.bandwidthHz === 500_000))
      misuse(`sending at ${tuning.bandwidthHz} Hz against erratum 15.1`);
    if ((this.read(Reg.TX_CLAMP_CFG) & 0x1e) !== 0x1e) misuse("sending against erratum 15.2");
    return signalOf(tuning, powerDbm, fifo.frameAt(this.#required("SET_BUFFER_BASE_ADDRESS")[0], length), {
      hasCrc: crc === 1,
      codingRate: this.#required("SET_MODULATION_PARAMS")[2],
      preambleSymbols: bigEndian([preambleHigh, preambleLow]),
    });
  }

  #required(name: CommandName): readonly number[] {
    return this.#arguments[name] ?? misuse(`using the radio without ${name}`);
  }

  #tuning(): Tuning {
    const [spreadingFactor, bandwidth, , lowDataRate] = this.#required("SET_MODULATION_PARAMS");
    const [, , isImplicit, , , invertIq] = this.#required("SET_PKT_PARAMS");
    const [high, low] = [this.read(Reg.LR_SYNCWORD), this.read(Reg.LR_SYNCWORD + 1)];
    if (!this.isCalibrated) misuse("using the radio without a calibration on the TCXO");
    if (this.#required("SET_DIO2_AS_RF_SWITCH_CTRL")[0] !== 1)
      misuse("DIO2 does not work the antenna switch");
    if (this.#required("SET_REGULATOR_MODE")[0] !== 1)
      misuse("only the DC-DC regulator's current is modelled");
    if (isImplicit) misuse("the implicit header is not modelled");
    if (!!(this.read(Reg.IQ_POLARITY) & 0x04) === !!invertIq) misuse("an IQ setting against erratum 15.4");
    if ((high & 0x0f) !== 4 || (low & 0x0f) !== 4) misuse("a sync word that no SX1276 can match");
    return checkTuning({
      frequencyHz: Math.round((bigEndian(this.#required("SET_RF_FREQUENCY")) * 32e6) / 2 ** 25),
      spreadingFactor,
      bandwidthHz: BANDWIDTHS_HZ[bandwidth] ?? misuse(`bandwidth ${bandwidth} is not modelled`),
      syncWord: (high & 0xf0) | (low >> 4),
      lowDataRate: lowDataRate === 1,
      invertIq: invertIq === 1,
    });
  }
}
