// What both chips do alike on the air. It follows every setting, where shared/airtime.ts knows only ours.
import { noiseFloorDbm } from "../../planner/propagation.js";
import type { Signal, Tuning } from "../air.js";
import { misuse } from "./misuse.js";

/** However strong the signal, a chip's estimate stops about here. */
const MAX_SNR_DB = 12;
/** LMIC's figures at 125 kHz, by spreading factor. */
const RX_DONE_LAG_US: Record<number, number> = { 7: 0, 8: 1648, 9: 3265, 10: 7049, 11: 13_641, 12: 31_189 };

export interface Format {
  readonly hasCrc: boolean;
  /** 1 to 4, for 4/5 to 4/8. */
  readonly codingRate: number;
  readonly preambleSymbols: number;
}

export function checkTuning(tuning: Tuning): Tuning {
  if (!(tuning.spreadingFactor in RX_DONE_LAG_US)) misuse(`SF${tuning.spreadingFactor} is not modelled`);
  return tuning;
}

export function symbolsUs({ spreadingFactor, bandwidthHz }: Tuning, symbols: number): number {
  return Math.round((symbols * 2 ** spreadingFactor * 1e6) / bandwidthHz);
}

export function rxDoneLagUs({ spreadingFactor, bandwidthHz }: Tuning): number {
  return Math.round(RX_DONE_LAG_US[spreadingFactor] / (bandwidthHz / 125_000));
}

export function signalOf(tuning: Tuning, powerDbm: number, bytes: Uint8Array, format: Format): Signal {
  const { hasCrc, codingRate, preambleSymbols } = format;
  const sf = tuning.spreadingFactor;
  if (codingRate < 1 || codingRate > 4) misuse("no such coding rate");
  const bits = 8 * bytes.length - 4 * sf + 28 + (hasCrc ? 16 : 0);
  const blocks = Math.max(0, Math.ceil(bits / (4 * (sf - (tuning.lowDataRate ? 2 : 0)))));
  const durationUs = symbolsUs(tuning, preambleSymbols + 12.25 + (codingRate + 4) * blocks);
  return { tuning, powerDbm, bytes, durationUs, hasCrc };
}

/** Below the noise, a chip's RSSI is that of the noise, and only the SNR tells the rest. */
export function levelsOf(powerMw: number, bandwidthHz: number): { channelDbm: number; snrDb: number } {
  const powerDbm = 10 * Math.log10(powerMw);
  const noiseDbm = noiseFloorDbm(bandwidthHz);
  return { channelDbm: Math.max(powerDbm, noiseDbm), snrDb: Math.min(MAX_SNR_DB, powerDbm - noiseDbm) };
}
