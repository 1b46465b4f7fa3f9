// LilyGo T-Beam 1.x with an SX1276, and either power chip.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "t-beam",
  processor: "esp32",
  radio: { chip: "sx1276", clock: 5, in: 19, out: 27, select: 18, reset: 23, interrupt: 26 },
  console: { receive: 3, transmit: 1 },
  i2c: { data: 21, clock: 22 },
  hasPowerChip: true,
  freePins: { digital: [13, 14, 25], analog: [36, 39] },
} satisfies BoardDefinition;
