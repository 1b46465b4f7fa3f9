// LilyGo T3 V3.0 with an SX1276 and a TCXO. Pins 13 and 14 are free while the SD slot is empty.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "t3-v3",
  processor: "esp32",
  radio: { chip: "sx1276", clock: 5, in: 19, out: 27, select: 18, reset: 23, interrupt: 26 },
  console: { receive: 3, transmit: 1 },
  i2c: { data: 21, clock: 22 },
  enable: { pin: 12, level: 1 },
  display: { data: 21, clock: 22, reset: 4 },
  batteryDivider: { pin: 35, ratio: 2 },
  freePins: { digital: [13, 14], analog: [36, 39, 34] },
} satisfies BoardDefinition;
