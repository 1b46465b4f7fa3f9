import {
  Bits,
  FREQUENCY_STEP_HZ,
  MIN_POWER_DBM,
  Register,
  RSSI_FLOOR_DBM,
  RSSI_STEP_DB,
} from "../../../firmware/radio/registers.js";
import { readUint } from "../../../shared/bytes.js";
import type { Signal, Tuning } from "../air.js";
import { NOISE_FLOOR_DBM } from "../../planner/propagation.js";
import { misuse } from "./misuse.js";

// What the registers mean on the air.

const BANDWIDTHS_HZ = [7800, 10_400, 15_600, 20_800, 31_250, 41_700, 62_500, 125_000, 250_000, 500_000];
const PA_DAC_20_DBM = 0x87;
/** However strong the signal, the chip's estimate stops about here. */
const MAX_SNR_DB = 12;

export function frequencyHzFrom(registers: Uint8Array): number {
  return Math.round(readUint(registers, Register.frequency, 3) * FREQUENCY_STEP_HZ);
}

export function tuningFrom(registers: Uint8Array, isSending: boolean): Tuning {
  const spreadingFactor = registers[Register.modemConfig2] >> 4;
  const bandwidthHz = BANDWIDTHS_HZ[registers[Register.modemConfig1] >> 4] ?? misuse("no such bandwidth");
  if (spreadingFactor < 7 || spreadingFactor > 12) misuse(`SF${spreadingFactor} is not modelled`);
  if (registers[Register.modemConfig1] & 0x01) misuse("the implicit header is not modelled");
  // The transmitter's bit is set for normal IQ, and the receiver's for inverted IQ.
  const invertIq = isSending
    ? !(registers[Register.invertIq] & 0x01)
    : !!(registers[Register.invertIq] & 0x40);
  if (registers[Register.invertIq2] !== (invertIq ? 0x19 : 0x1d)) misuse("the two IQ registers disagree");
  return {
    frequencyHz: frequencyHzFrom(registers),
    spreadingFactor,
    bandwidthHz,
    syncWord: registers[Register.syncWord],
    lowDataRate: !!(registers[Register.modemConfig3] & Bits.modemConfig3LowDataRate),
    invertIq,
  };
}

function powerDbmFrom(registers: Uint8Array): number {
  const paConfig = registers[Register.paConfig];
  if (!(paConfig & Bits.paConfigBoost)) misuse("sending on RFO, which the boards do not connect");
  const isHighPower = registers[Register.paDac] === PA_DAC_20_DBM;
  const trim = registers[Register.currentLimit] & 0x1f;
  const isLimited = !!(registers[Register.currentLimit] & 0x20);
  if (isLimited && (trim <= 15 ? 45 + 5 * trim : 10 * trim - 30) < (isHighPower ? 120 : 87))
    misuse("the current limit is below what the amplifier may draw");
  return MIN_POWER_DBM + (paConfig & 0x0f) + (isHighPower ? 3 : 0);
}

/** The airtime follows every setting, where shared/airtime.ts knows only those that the firmware means to use. */
export function signalFrom(registers: Uint8Array, bytes: Uint8Array): Signal {
  const tuning = tuningFrom(registers, true);
  const sf = tuning.spreadingFactor;
  const hasCrc = !!(registers[Register.modemConfig2] & Bits.modemConfig2Crc);
  const codingRate = (registers[Register.modemConfig1] >> 1) & 0x07;
  if (codingRate < 1 || codingRate > 4) misuse("no such coding rate");
  const bits = 8 * bytes.length - 4 * sf + 28 + (hasCrc ? 16 : 0);
  const blocks = Math.max(0, Math.ceil(bits / (4 * (sf - (tuning.lowDataRate ? 2 : 0)))));
  const symbols = readUint(registers, Register.preamble, 2) + 12.25 + (codingRate + 4) * blocks;
  const durationUs = Math.round((symbols * 2 ** sf * 1e6) / tuning.bandwidthHz);
  return { tuning, powerDbm: powerDbmFrom(registers), bytes, durationUs, hasCrc };
}

/** Below the noise, the chip's RSSI is that of the noise, and only the SNR tells the rest. */
export function reportLevels(registers: Uint8Array, powerMw: number): void {
  const powerDbm = 10 * Math.log10(powerMw);
  const rssiSteps = (Math.max(powerDbm, NOISE_FLOOR_DBM) - RSSI_FLOOR_DBM) / RSSI_STEP_DB;
  registers[Register.packetRssi] = Math.min(255, Math.round(rssiSteps));
  registers[Register.packetSnr] = Math.round(4 * Math.min(MAX_SNR_DB, powerDbm - NOISE_FLOOR_DBM));
}
