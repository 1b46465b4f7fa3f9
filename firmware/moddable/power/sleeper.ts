import { Alarm } from "../../alarm.js";
import type { Serial } from "../../console/console.js";
import type { BoardRadio } from "../esp32-ports.js";
import { BOARD } from "../hardware.js";
import type { TimerClock } from "../timer-clock.js";
import lightSleep from "./light-sleep.js";

/** After boot and after any console input, so that a host finds the board listening. */
const CONSOLE_AWAKE_US = 30_000_000;
/** A full transmit FIFO empties in 11 ms. */
const DRAIN_US = 20_000;
/** Waking takes a few milliseconds, most of them for the flash chip. */
const WAKE_EARLY_US = 5000;
const MIN_SLEEP_US = 10_000;
const MAX_SLEEP_US = 60_000_000;

/** Puts the ESP32 into light sleep until the clock's next callback, while radio and console are idle. */
export class Sleeper {
  readonly #clock: TimerClock;
  readonly #alarm: Alarm;
  #isRadioAsleep = true;
  #awakeUntilUs = 0;

  constructor(clock: TimerClock) {
    this.#clock = clock;
    this.#alarm = new Alarm(clock);
    this.#stayAwake(CONSOLE_AWAKE_US);
  }

  watchRadio(radio: BoardRadio): BoardRadio {
    return {
      listen: (...args) => {
        this.#isRadioAsleep = false;
        radio.listen(...args);
      },
      transmit: (...args) => {
        this.#isRadioAsleep = false;
        radio.transmit(...args);
      },
      sleep: () => {
        radio.sleep();
        this.#isRadioAsleep = true;
        this.#stayAwake(0);
      },
      isReceiving: () => radio.isReceiving(),
      faults: () => radio.faults(),
      problem: () => radio.problem(),
    };
  }

  watchSerial(serial: Serial): Serial {
    return {
      read: () => {
        this.#stayAwake(CONSOLE_AWAKE_US);
        return serial.read();
      },
      write: (bytes) => {
        this.#stayAwake(DRAIN_US);
        serial.write(bytes);
      },
    };
  }

  #stayAwake(durationUs: number): void {
    this.#awakeUntilUs = Math.max(this.#awakeUntilUs, this.#clock.nowUs() + durationUs);
    this.#alarm.set(this.#awakeUntilUs, () => this.#sleep());
  }

  #sleep(): void {
    if (!this.#isRadioAsleep) return;
    const nowUs = this.#clock.nowUs();
    const dueUs = Math.min(this.#clock.nextUs, nowUs + MAX_SLEEP_US);
    const sleepUs = dueUs - nowUs - WAKE_EARLY_US;
    const wokeForConsole = sleepUs >= MIN_SLEEP_US && lightSleep(sleepUs, BOARD.radio.select);
    // Callbacks of one instant run in the order in which they were set, so the one that is due goes first.
    if (wokeForConsole) this.#stayAwake(CONSOLE_AWAKE_US);
    else this.#alarm.set(dueUs, () => this.#sleep());
  }
}
