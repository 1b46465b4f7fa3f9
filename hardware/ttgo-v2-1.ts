// TTGO LoRa32 V2.1, also sold as T3 V1.6 and V1.6.1. Pins 13 and 14 are free while the SD slot is empty.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "ttgo-v2-1",
  processor: "esp32",
  radio: { chip: "sx1276", clock: 5, in: 19, out: 27, select: 18, reset: 23, interrupt: 26 },
  console: { receive: 3, transmit: 1 },
  i2c: { data: 21, clock: 22 },
  display: { data: 21, clock: 22 },
  batteryDivider: { pin: 35, ratio: 2 },
  freePins: { digital: [4, 13, 14], analog: [36, 39, 34] },
} satisfies BoardDefinition;
