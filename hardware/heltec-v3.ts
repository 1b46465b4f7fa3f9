// Heltec WiFi LoRa 32 V3, V3.1 and V3.2. The battery divider is enabled low before V3.2, and high since.
import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "heltec-v3",
  processor: "esp32s3",
  radio: { chip: "sx1262", clock: 9, in: 11, out: 10, select: 8, reset: 12, interrupt: 14, busy: 13 },
  console: { receive: 44, transmit: 43 },
  i2c: { data: 41, clock: 42 },
  vext: { pin: 36, level: 0 },
  display: { data: 17, clock: 18, reset: 21 },
  hasSleepCrystal: true,
  batteryDivider: { pin: 1, ratio: 4.9, enablePin: 37 },
  freePins: { digital: [7, 6, 47, 48], analog: [2, 4, 5] },
} satisfies BoardDefinition;
