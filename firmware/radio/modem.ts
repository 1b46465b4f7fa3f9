import { needsLowDataRate } from "../../shared/airtime.js";
import type { Channel } from "../ports.js";
import type { Bus } from "./bus.js";
import { Bits, Register } from "./registers.js";

/** What the two drivers do differently. The supervisor decides when, and sets the chip's mode. */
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

/** The receiver settings that Semtech's errata note and its sensitivity figures assume, at 125 kHz. */
export function optimiseReceiver(bus: Bus): void {
  bus.write(Register.lna, LNA_MAX_GAIN_BOOSTED);
  // Erratum 2.1: the value for every bandwidth but 500 kHz.
  bus.write(Register.bandwidthOptimise, 0x03);
  // Erratum 2.3: against spurious receptions, the automatic IF goes off and a fixed one is set after it.
  bus.write(Register.detectOptimise, bus.read(Register.detectOptimise) & 0x7f);
  bus.write(Register.ifFrequency1, 0x40);
  bus.write(Register.ifFrequency2, 0x00);
}

/** Automatic gain shares the register, and stays on. */
export function setLowDataRate(bus: Bus, spreadingFactor: number): void {
  const lowDataRate = needsLowDataRate(spreadingFactor) ? Bits.modemConfig3LowDataRate : 0;
  bus.write(Register.modemConfig3, Bits.modemConfig3Agc | lowDataRate);
}
