import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { BoardDetails } from "../../firmware/moddable/board-definition.js";
import { packageRoot } from "../package-root.js";
import type { Image } from "./image.js";

/** Our options for ESP-IDF. On a board without the crystal its two pins have other work. */
export function sdkconfigFor({ power }: Image, { hasSleepCrystal }: BoardDetails): string {
  const common = readFileSync(join(packageRoot(), "firmware/moddable/sdkconfig.defaults"), "utf8");
  return power === "battery" && hasSleepCrystal ? `${common}\nCONFIG_RTC_CLK_SRC_EXT_CRYS=y\n` : common;
}

/** Writes the options into the folder, and returns the SDK's variables for them and for the board's processor. */
export function processorVariables(
  image: Image,
  board: BoardDetails,
  folder: string,
): Record<string, string> {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "sdkconfig.defaults"), sdkconfigFor(image, board));
  // The SDK's own targets for the ESP32-S3 would add their LEDs and buttons, on pins that we use.
  return { ESP32_SUBCLASS: board.processor, SDKCONFIGPATH: folder };
}
