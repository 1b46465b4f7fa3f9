import type { VirtualEsp32 } from "../esp32.js";
import type { Part } from "../part.js";
import Pins from "./pins.js";

const RC_RATE = 1.003;
/** How often a sleeping processor looks for the console's wake-up. */
const WAKE_STEP_US = 20_000;

export default class LightSleep implements Part {
  sleptUs = 0;
  readonly calls = { lightSleep: (durationUs: number) => this.#sleep(durationUs) };
  readonly #esp32: VirtualEsp32;

  constructor(esp32: VirtualEsp32) {
    this.#esp32 = esp32;
  }

  #sleep(durationUs: number): boolean {
    const esp32 = this.#esp32;
    const { time } = esp32.options;
    const { mode } = esp32.part(Pins).chip;
    if (mode !== "sleep") throw new Error(`the ESP32 went to sleep with its radio in ${mode} mode`);
    const startUs = time.nowUs;
    let wasWoken = false;
    esp32.onInputAsleep = () => (wasWoken = true);
    esp32.run?.loop.lightSleep(RC_RATE, () => {
      while (!wasWoken && time.nowUs < startUs + durationUs)
        time.runUntil(Math.min(startUs + durationUs, time.nowUs + WAKE_STEP_US));
    });
    esp32.onInputAsleep = undefined;
    this.sleptUs += time.nowUs - startUs;
    return wasWoken;
  }
}
