import { SUPPLY_ADVICE } from "./health.js";

/** The ESP32's ROM prints its reason at every reset, whatever the firmware. */
const RESET_BANNER = /rst:0x[0-9a-f]+ \((\w+)\)/;
const BROWN_OUT = /BROWN_?OUT|GLITCH/i;
const NO_IMAGE = /invalid header|flash read err/;
/** What the ROM prints when it starts with GPIO0 low. */
const BOOTLOADER = /waiting for download|DOWNLOAD_BOOT/;
/** The reset with which ESP-IDF answers a brown-out, and its bootloader a broken image. */
const SYSTEM_RESET = /^(SW_RESET|RTC_SW_SYS_RST)$/;
const QUOTED_CHARS = 60;

/** Makes sense of what a board prints outside its console, where it has to speak for itself. */
export class BootWatch {
  #lastLine = "";
  #reasons: string[] = [];
  #hasBrownedOut = false;
  #lacksImage = false;
  /** Opening a port may reset the board. */
  #expectedResets = 1;

  expectReset(): void {
    this.#expectedResets = Math.min(this.#expectedResets, this.#reasons.length) + 1;
  }

  hear(line: string): void {
    const reason = RESET_BANNER.exec(line)?.[1];
    if (reason && !/SLEEP/.test(reason)) this.#reasons.push(reason);
    this.#hasBrownedOut ||= BROWN_OUT.test(line);
    this.#lacksImage ||= NO_IMAGE.test(line);
    this.#lastLine = line;
  }

  /** Undefined unless the board has been restarting of its own accord. */
  explainLoop(): string | undefined {
    if (this.#hasBrownedOut) return `it restarts because its supply sags (a brown-out). ${SUPPLY_ADVICE}`;
    if (this.#reasons.length <= this.#expectedResets) return undefined;
    const reason = this.#reasons.findLast((name) => !/POWERON/.test(name));
    if (this.#lacksImage) return "it keeps restarting, because it finds no firmware. Run xorelay flash";
    if (!reason) return `it keeps losing power, so its supply is probably too weak. ${SUPPLY_ADVICE}`;
    if (SYSTEM_RESET.test(reason))
      return `it keeps restarting (${reason}), from a brown-out of its supply or a broken image. ${SUPPLY_ADVICE}. If that does not help, run xorelay flash`;
    return `it is in a boot loop (${reason}): its firmware crashes. Flash it with the default reading to rule out your own, and check --board`;
  }

  explainSilence(baud: number): string {
    const line = this.#lastLine;
    if (BOOTLOADER.test(line))
      return "the ESP32 is in its bootloader. Let go of its BOOT or PRG button, free GPIO0 and press reset";
    const heard = line && `, and it last printed "${line.slice(0, QUOTED_CHARS)}"`;
    return (
      this.explainLoop() ??
      `no xorelay console answers at ${baud} baud${heard}. Check the port, and run xorelay flash: a debug build has no console`
    );
  }
}
