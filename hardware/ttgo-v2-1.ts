// TTGO LoRa32 V2.1, also sold as T3 V1.6. Sources differ on its reset pin: the other candidate is 12.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "ttgo-v2-1",
  radio: { clock: 5, in: 19, out: 27, select: 18, reset: 23, dio0: 26 },
  i2c: { data: 21, clock: 22 },
  batteryDivider: { pin: 35, ratio: 2 },
} satisfies BoardDefinition;
