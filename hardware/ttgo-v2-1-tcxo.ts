// TTGO LoRa32 V2.1 with a TCXO, which pin 33 switches on. On the plain board the radio drives that pin.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "ttgo-v2-1-tcxo",
  radio: { clock: 5, in: 19, out: 27, select: 18, reset: 23, dio0: 26 },
  i2c: { data: 21, clock: 22 },
  enable: { pin: 33, level: 1 },
  batteryDivider: { pin: 35, ratio: 2 },
} satisfies BoardDefinition;
