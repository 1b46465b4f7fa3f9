// TTGO LoRa32 V1, which cannot measure its battery. Pin 21 switches Vext on.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "ttgo-v1",
  radio: { clock: 5, in: 19, out: 27, select: 18, reset: 14, dio0: 26 },
  i2c: { data: 4, clock: 15 },
  enable: { pin: 21, level: 0 },
} satisfies BoardDefinition;
