import type { Clock } from "../ports.js";

// The parts of ECMA-419's SPI and Digital classes that the radio uses.

export interface Spi {
  write(buffer: Uint8Array): void;
  /** Sends the buffer and overwrites it with what comes back. */
  transfer(buffer: Uint8Array): void;
  close(): void;
}

export interface SpiPins {
  readonly clock: number;
  readonly in: number;
  readonly out: number;
  readonly port: number;
}

export type SpiClass = new (options: SpiPins & { hz: number; mode: number }) => Spi;

export interface Digital {
  read(): number;
  write(value: 0 | 1): void;
  close(): void;
}

export interface DigitalOptions {
  readonly pin: number;
  readonly mode: number;
  readonly initialValue?: 0 | 1;
  readonly edge?: number;
  readonly onReadable?: () => void;
}

export interface DigitalClass {
  new (options: DigitalOptions): Digital;
  readonly Input: number;
  readonly InputPullDown: number;
  readonly Output: number;
  readonly OutputOpenDrain: number;
  readonly Rising: number;
}

export interface Pin {
  readonly io: DigitalClass;
  readonly pin: number;
}

/** How the chip is wired. The driver chooses the pins' modes and the bus's speed. */
export interface RadioPins {
  readonly spi: SpiPins & { readonly io: SpiClass };
  readonly select: Pin;
  readonly reset: Pin;
  /** DIO0 of an SX1276, or DIO1 of an SX1262. */
  readonly interrupt: Pin;
  /** Only an SX1262 has it. */
  readonly busy?: Pin;
  readonly edges: EdgeTimer;
}

/** Notes the time of a pin's edges in the interrupt itself, which does not wait for JavaScript. */
export interface EdgeTimer {
  watch(pin: Digital): void;
  /** How long ago the last edge was. */
  ageUs(): number;
}

export interface RadioOptions extends RadioPins {
  readonly clock: Clock;
  /** This driver has listened on this network and left the chip asleep, so it needs no reset or calibration. */
  readonly isWarm?: boolean;
}
