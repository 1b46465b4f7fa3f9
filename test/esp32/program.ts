import { join } from "node:path";
import { packageRoot } from "../../tools/package-root.js";
import type { Image } from "../../tools/boards/image.js";

export const STAND_INS_FILE = join(packageRoot(), "test/esp32/stand-ins.ts");

const standIn = (name: string): string => `export { ${name} as default } from "stand-ins";`;

/** The source that replaces each module with C behind it, but for "crypt". */
export const REPLACED_MODULES: Readonly<Record<string, string>> = {
  time: standIn("Time"),
  microseconds: "export {};",
  timer: standIn("Timer"),
  "embedded:io/analog": standIn("Analog"),
  "embedded:io/digital": standIn("Digital"),
  "embedded:io/serial": standIn("Serial"),
  "embedded:io/smbus": standIn("SMBus"),
  "embedded:io/spi": standIn("SPI"),
  "embedded:storage/key-value": standIn("keyValue"),
  "firmware/moddable/power/light-sleep": standIn("lightSleep"),
};

export function mainModule({ power }: Image): string {
  return `firmware/moddable/power/${power}`;
}

/** The module that an engine loads first. Every event then goes to its `onEvent`. */
export function entrySource(image: Image): string {
  return `import start from "${mainModule(image)}";
    import { serve } from "stand-ins";
    globalThis.onEvent = serve(start);`;
}
