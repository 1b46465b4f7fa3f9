import Digital from "embedded:io/digital";
import SPI from "embedded:io/spi";
import type { RadioPins } from "../radio/io.js";
import type { RadioDefinition } from "./board-definition.js";
import { BOARD } from "./hardware.js";
import { edgeAgeUs, watchEdges } from "./radio/edge-time.js";

/** Port 0 is the flash chip's. */
const SPI_PORT = 2;

/** Throws unless the board has the chip that the driver is for. */
export function radioPins(chip: RadioDefinition["chip"]): RadioPins {
  const { radio } = BOARD;
  if (radio.chip !== chip)
    throw new Error(`this image has the wrong radio driver: build it with XORELAY_RADIO=${radio.chip}`);
  // The SDK's typings lack `close` and some modes, which its classes have.
  return {
    spi: { io: SPI, clock: radio.clock, in: radio.in, out: radio.out, port: SPI_PORT },
    select: { io: Digital, pin: radio.select },
    reset: { io: Digital, pin: radio.reset },
    interrupt: { io: Digital, pin: radio.interrupt },
    busy: radio.chip === "sx1262" ? { io: Digital, pin: radio.busy } : undefined,
    edges: { watch: watchEdges, ageUs: edgeAgeUs },
  } as unknown as RadioPins;
}
