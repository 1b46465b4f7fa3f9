import { readUint } from "../../../../shared/bytes.js";
import type { Signal, Tuning } from "../../air.js";
import { checkTuning, levelsOf, signalOf } from "../lora.js";
import { misuse } from "../misuse.js";
import { Reg } from "./registers.js";

// What the registers mean on the air.

const BANDWIDTHS_HZ = [7800, 10_400, 15_600, 20_800, 31_250, 41_700, 62_500, 125_000, 250_000, 500_000];
const PA_DAC_20_DBM = 0x87;
const FREQUENCY_STEP_HZ = 61.03515625;

export function frequencyHzFrom(registers: Uint8Array): number {
  return Math.round(readUint(registers, Reg.FRFMSB, 3) * FREQUENCY_STEP_HZ);
}

export function tuningFrom(registers: Uint8Array, isSending: boolean): Tuning {
  const spreadingFactor = registers[Reg.MODEMCONFIG2] >> 4;
  const bandwidthHz = BANDWIDTHS_HZ[registers[Reg.MODEMCONFIG1] >> 4] ?? misuse("no such bandwidth");
  if (registers[Reg.MODEMCONFIG1] & 0x01) misuse("the implicit header is not modelled");
  // The transmitter's bit is set for normal IQ, and the receiver's for inverted IQ.
  const invertIq = isSending ? !(registers[Reg.INVERTIQ] & 0x01) : !!(registers[Reg.INVERTIQ] & 0x40);
  if (registers[Reg.INVERTIQ2] !== (invertIq ? 0x19 : 0x1d)) misuse("the two IQ registers disagree");
  return checkTuning({
    frequencyHz: frequencyHzFrom(registers),
    spreadingFactor,
    bandwidthHz,
    syncWord: registers[Reg.SYNCWORD],
    lowDataRate: !!(registers[Reg.MODEMCONFIG3] & 0x08),
    invertIq,
  });
}

function powerDbmFrom(registers: Uint8Array): number {
  const paConfig = registers[Reg.PACONFIG];
  if (!(paConfig & 0x80)) misuse("sending on RFO, which the boards do not connect");
  const isHighPower = registers[Reg.PADAC] === PA_DAC_20_DBM;
  const trim = registers[Reg.OCP] & 0x1f;
  const isLimited = !!(registers[Reg.OCP] & 0x20);
  if (isLimited && (trim <= 15 ? 45 + 5 * trim : 10 * trim - 30) < (isHighPower ? 120 : 87))
    misuse("the current limit is below what the amplifier may draw");
  return (isHighPower ? 5 : 2) + (paConfig & 0x0f);
}

export function signalFrom(registers: Uint8Array, bytes: Uint8Array): Signal {
  return signalOf(tuningFrom(registers, true), powerDbmFrom(registers), bytes, {
    hasCrc: !!(registers[Reg.MODEMCONFIG2] & 0x04),
    codingRate: (registers[Reg.MODEMCONFIG1] >> 1) & 0x07,
    preambleSymbols: readUint(registers, Reg.PREAMBLEMSB, 2),
  });
}

/** A real chip would only hear worse, by an amount that nobody states. */
export function checkErrata(registers: Uint8Array, bandwidthHz: number): void {
  const isWide = bandwidthHz === 500_000;
  const isSensitive = isWide
    ? registers[Reg.HIGHBWOPTIMIZE1] === 0x02 && registers[Reg.HIGHBWOPTIMIZE2] === 0x64
    : registers[Reg.HIGHBWOPTIMIZE1] === 0x03;
  if (!isSensitive) misuse(`receiving at ${bandwidthHz} Hz against erratum 2.1`);
  const hasAutomaticIf = !!(registers[Reg.DETECTOPTIMIZE] & 0x80);
  const hasFixedIf = !hasAutomaticIf && registers[Reg.IFFREQ1] === 0x40 && registers[Reg.IFFREQ2] === 0;
  if (!(isWide ? hasAutomaticIf : hasFixedIf)) misuse(`receiving at ${bandwidthHz} Hz against erratum 2.3`);
}

export function reportLevels(registers: Uint8Array, powerMw: number, bandwidthHz: number): void {
  const { channelDbm, snrDb } = levelsOf(powerMw, bandwidthHz);
  registers[Reg.PKTRSSIVALUE] = Math.min(255, Math.round(((channelDbm + 157) * 16) / 17));
  registers[Reg.PKTSNRVALUE] = Math.round(4 * snrDb);
}
