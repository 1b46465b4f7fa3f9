import Digital from "embedded:io/digital";
import SPI from "embedded:io/spi";
import type { RadioPins } from "../radio/io.js";
import { BOARD } from "./hardware.js";

/** Port 0 is the flash chip's. */
const SPI_PORT = 2;

export function radioPins(): RadioPins {
  const { clock, in: input, out, select, reset, interrupt } = BOARD.radio;
  // The SDK's typings lack `close` and some modes, which its classes have.
  return {
    spi: { io: SPI, clock, in: input, out, port: SPI_PORT },
    select: { io: Digital, pin: select },
    reset: { io: Digital, pin: reset },
    interrupt: { io: Digital, pin: interrupt },
  } as unknown as RadioPins;
}
