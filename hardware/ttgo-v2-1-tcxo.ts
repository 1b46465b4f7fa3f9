// TTGO LoRa32 V2.1 with a TCXO, which pin 33 switches on. On the plain board the radio drives that pin.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "ttgo-v2-1-tcxo",
  processor: "esp32",
  radio: { chip: "sx1276", clock: 5, in: 19, out: 27, select: 18, reset: 23, interrupt: 26 },
  console: { receive: 3, transmit: 1 },
  i2c: { data: 21, clock: 22 },
  enable: { pin: 33, level: 1 },
  display: { data: 21, clock: 22 },
  batteryDivider: { pin: 35, ratio: 2 },
  freePins: { digital: [4, 13, 14], analog: [36, 39, 34] },
} satisfies BoardDefinition;
