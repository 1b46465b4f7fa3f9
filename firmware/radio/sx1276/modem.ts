import { needsLowDataRate } from "../../../shared/airtime.js";
import type { Channel } from "../../ports.js";
import type { Bus } from "./bus.js";
import { Bits, Register } from "./registers.js";

/** What the two drivers do differently. `Sx1276` decides when, and sets the chip's mode. */
export interface Modem {
  /** The chip is fresh from a reset, and asleep in LoRa mode. */
  setUp(): void;
  /** The chip is in standby, though its oscillator may still be starting. */
  tune(channel: Channel): void;
  /** RxDone is still set. The receiver stays on, so a frame that is already arriving is not lost. */
  readPacket(): Uint8Array;
  /** Does all but start the transmission, with TxDone on DIO0. The chip is in standby. */
  load(bytes: Uint8Array, powerDbm: number): void;
  /** The frame that was loaded has gone out. */
  onSent?(): void;
}

const LNA_MAX_GAIN_BOOSTED = 0x23;

/** The receiver settings that Semtech's errata note and its sensitivity figures assume, above 779 MHz. */
export function optimiseReceiver(bus: Bus, bandwidthHz: number): void {
  const isWide = bandwidthHz === 500_000;
  bus.write(Register.lna, LNA_MAX_GAIN_BOOSTED);
  // Erratum 2.1: 500 kHz is less sensitive without these.
  bus.write(Register.bandwidthOptimise, isWide ? 0x02 : 0x03);
  if (isWide) bus.write(Register.bandwidthOptimise2, 0x64);
  // Erratum 2.3: against spurious receptions, only 500 kHz keeps the automatic IF.
  const others = bus.read(Register.detectOptimise) & ~Bits.detectOptimiseAutomaticIf;
  bus.write(Register.detectOptimise, others | (isWide ? Bits.detectOptimiseAutomaticIf : 0));
  if (isWide) return;
  bus.write(Register.ifFrequency1, 0x40);
  bus.write(Register.ifFrequency2, 0x00);
}

/** Automatic gain shares the register, and stays on. */
export function setLowDataRate(bus: Bus, { spreadingFactor, bandwidthHz }: Channel): void {
  const lowDataRate = needsLowDataRate(spreadingFactor, bandwidthHz) ? Bits.modemConfig3LowDataRate : 0;
  bus.write(Register.modemConfig3, Bits.modemConfig3Agc | lowDataRate);
}
