// LilyGo T-Beam 1.x with an SX1262, and either power chip.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "t-beam-sx1262",
  processor: "esp32",
  radio: { chip: "sx1262", clock: 5, in: 19, out: 27, select: 18, reset: 23, interrupt: 33, busy: 32 },
  console: { receive: 3, transmit: 1 },
  i2c: { data: 21, clock: 22 },
  hasPowerChip: true,
  freePins: { digital: [13, 14, 25], analog: [36, 39] },
} satisfies BoardDefinition;
