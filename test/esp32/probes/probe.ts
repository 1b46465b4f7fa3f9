// Models of probes are written from their datasheets, and share nothing with the drivers. Each takes the
// longest time that its datasheet allows, and throws at a command that is wrong or not modelled.

interface Powered {
  /** Puts it in the state that it has when its supply comes on. */
  powerOn(nowUs: number): void;
}

export interface I2cProbe extends Powered {
  readonly kind: "i2c";
  readonly address: number;
  readonly maxHz: number;
  /** Whether it acknowledges. */
  write(bytes: Uint8Array, nowUs: number): boolean;
  /** Undefined unless it acknowledges. */
  read(byteCount: number, nowUs: number): number[] | undefined;
}

export interface OneWireProbe extends Powered {
  readonly kind: "oneWire";
  /** Whether it answers with a presence pulse. */
  reset(nowUs: number): boolean;
  /** Eight time slots. Returns what the probe puts on the line, in which a one leaves it alone. */
  exchange(byte: number, nowUs: number): number;
}

export interface AnalogProbe extends Powered {
  readonly kind: "analog";
  outputMv(nowUs: number): number;
}

export type Probe = I2cProbe | OneWireProbe | AnalogProbe;

/** The remainder of a long division over GF(2), by a polynomial of degree 8. The bits come highest first. */
export function remainder(bits: readonly number[], polynomial: number): number {
  return [...bits, 0, 0, 0, 0, 0, 0, 0, 0].reduce((rest, bit) => {
    const next = 2 * rest + bit;
    return next > 255 ? next ^ polynomial : next;
  }, 0);
}
