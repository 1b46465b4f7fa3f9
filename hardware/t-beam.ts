// TTGO T-Beam 1.x with an SX1276, and either power chip.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "t-beam",
  radio: { clock: 5, in: 19, out: 27, select: 18, reset: 23, dio0: 26 },
  i2c: { data: 21, clock: 22 },
  hasPowerChip: true,
} satisfies BoardDefinition;
