import Digital from "embedded:io/digital";
import SMBus from "embedded:io/smbus";
import { BOARD } from "./hardware.js";

/** Vext's rise and the slowest I²C probe's start, of 2 ms, fit well into this. */
export const I2C_START_MS = 10;

/** Slow enough for a metre or two of cable. The SDK's own timeout would block the board for 400 ms. */
const SETTINGS = Object.freeze({ hz: 100_000, timeout: 8 });

/** The SDK's buses block for long on a line that is low, so it pays to look first. */
export function requireHigh(
  pin: number,
  mode: typeof Digital.InputPullUp | typeof Digital.InputPullDown,
): void {
  const input = new Digital({ pin, mode });
  const level = input.read();
  input.close();
  if (!level) throw new Error(`pin ${pin} is low`);
}

/** Measures at the first of the addresses at which that works, and always closes the bus. */
export async function withI2cProbe<T>(
  addresses: readonly number[],
  measure: (bus: SMBus) => Promise<T>,
): Promise<T> {
  for (const address of addresses) {
    requireHigh(BOARD.i2c.data, Digital.InputPullUp);
    requireHigh(BOARD.i2c.clock, Digital.InputPullUp);
    const bus = new SMBus({ ...BOARD.i2c, ...SETTINGS, address });
    try {
      return await measure(bus);
    } catch {
      // It may be at the next.
    } finally {
      bus.close();
    }
  }
  throw new Error("no probe answers");
}

/**
 * The options that make one of the SDK's drivers use this bus. A driver that opened its own would leave it
 * open when its probe goes missing, and the SDK would then refuse that address until the next boot.
 */
export function driverOptions(bus: object): { sensor: { io: unknown } } {
  function io(): object {
    return bus;
  }
  return { sensor: { io } };
}
