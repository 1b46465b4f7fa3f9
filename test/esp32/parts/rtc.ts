import { MEMORY_BYTES } from "../../../firmware/sleep/keeper.js";
import { BOARD_POWER, type BoardName } from "../../../tools/planner/board-power.js";
import { SleepOscillator } from "../../../tools/simulator/sleep/oscillator.js";
import { seededRandom } from "../../../tools/random.js";
import type { VirtualEsp32 } from "../esp32.js";
import { bytesFrom, type Part, type ResetReason } from "../part.js";
import Display from "./display.js";
import Pins from "./pins.js";

const DAILY_SWING_C = 20;

/** What power/rtc.c reaches. It throws unless the board is in its lowest state when it goes to sleep. */
export default class Rtc implements Part {
  oscillator: SleepOscillator;
  memory: Uint8Array | undefined;
  sleptUs = 0;
  /** From the end of a sleep until JavaScript runs. The default allows for an engine that counts no steps. */
  bootUs: number;
  readonly calls: Part["calls"];
  readonly #esp32: VirtualEsp32;
  /** The level of each pin that is held. */
  readonly #held = new Map<number, number>();

  constructor(esp32: VirtualEsp32) {
    const { time, board } = esp32.options;
    this.#esp32 = esp32;
    this.bootUs = 1000 * BOARD_POWER[board.name as BoardName].bootMs.value;
    this.oscillator = new SleepOscillator(
      board.hasSleepCrystal ? "crystal" : "rc",
      seededRandom(3),
      DAILY_SWING_C,
    );
    this.calls = {
      startCrystal: () => this.oscillator.kind === "crystal",
      tickUs: () => this.oscillator.calibrate(time.nowUs),
      ticks: () => this.oscillator.ticksAt(time.nowUs),
      readMemory: () => (this.memory?.length ? this.memory : undefined),
      writeMemory: (list: string) => {
        this.memory = bytesFrom(list);
        if (this.memory.length > MEMORY_BYTES) throw new Error("the state does not fit RTC memory");
      },
      holdPin: (pin: number, level: number, isHeld: boolean) => {
        esp32.options.circuit.drive(pin, level);
        if (isHeld) this.#held.set(pin, level);
        else this.#held.delete(pin);
      },
      deepSleep: (ticks: number) => this.#sleep(ticks),
    };
    esp32.part(Pins);
    const { Digital } = esp32.kinds;
    esp32.kinds.Digital = (options: never, post) => {
      const { pin } = options as { pin: number };
      if (this.#held.has(pin)) throw new Error(`pin ${pin} was opened while it was still held`);
      return Digital(options, post);
    };
  }

  onReset(reason: ResetReason): void {
    if (reason !== "power" && reason !== "brownOut") return;
    this.memory = undefined;
    this.#held.clear();
    this.oscillator.reset(this.#esp32.options.time.nowUs);
  }

  #sleep(ticks: number): void {
    const esp32 = this.#esp32;
    const { time, board } = esp32.options;
    const { mode } = esp32.part(Pins).chip;
    if (mode !== "sleep") throw new Error(`the ESP32 went to sleep with its radio in ${mode} mode`);
    if (this.#held.get(board.radio.select) !== 1)
      throw new Error("the radio's select line floats in deep sleep");
    for (const { pin, level } of [board.vext, board.enable].filter((each) => each !== undefined))
      if (this.#held.get(pin) !== 1 - level) throw new Error(`pin ${pin} is not held off in deep sleep`);
    if (esp32.part(Display).drawsCurrent) throw new Error("the display is lit in deep sleep");
    const durationUs = this.oscillator.sleep(time.nowUs, ticks) - time.nowUs;
    this.sleptUs += durationUs;
    esp32.restart("deepSleep", durationUs + this.bootUs);
  }
}
