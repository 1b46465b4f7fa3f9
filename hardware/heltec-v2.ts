// Heltec WiFi LoRa 32 V2. Vext also feeds a part of the radio.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "heltec-v2",
  processor: "esp32",
  radio: { chip: "sx1276", clock: 5, in: 19, out: 27, select: 18, reset: 14, interrupt: 26 },
  console: { receive: 3, transmit: 1 },
  i2c: { data: 4, clock: 15 },
  enable: { pin: 21, level: 0 },
  vext: { pin: 21, level: 0 },
  display: { data: 4, clock: 15, reset: 16 },
  hasSleepCrystal: true,
  batteryDivider: { pin: 13, ratio: 3.2 },
  freePins: { digital: [17, 22, 23], analog: [36, 38, 39] },
} satisfies BoardDefinition;
