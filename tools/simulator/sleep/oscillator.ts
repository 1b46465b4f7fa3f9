import type { Random } from "../../../firmware/ports.js";
import type { Oscillator } from "../../../firmware/sleep/sleep-clock.js";

const DAY_US = 86_400e6;
const MEAN_C = 15;
/** Clouds and wind, on top of the day's swing. Assumed. */
const RIPPLES = Object.freeze([
  { amplitudeC: 0.5, periodUs: 47 * 60e6 },
  { amplitudeC: 0.15, periodUs: 13 * 60e6 },
]);

/** A tuning fork's data sheet: 20 ppm at its turnover, 25 ± 5 °C, and a parabola of up to 0.04 ppm/°C² around that. */
const CRYSTAL = Object.freeze({ hz: 32_768, tolerance: 20e-6, turnoverC: 25, spreadC: 5, perC2: -0.04e-6 });
/**
 * Espressif gives no figures (espressif/esp-idf 12777), so these are assumed from users' reports: 5% from its
 * nominal rate, about 1% faster asleep than when it is calibrated awake, and 1% for a few degrees of warming.
 */
const RC = Object.freeze({
  hz: 136_000,
  tolerance: 0.05,
  perC: -1500e-6,
  asleepGain: 0.01,
  /** Its rate differs from sleep to sleep by up to this, for no reason that the chip can see. */
  flicker: 300e-6,
  /** The error of the calibration at boot, and of the ten-cycle one by which ESP-IDF sets the wake-up timer. */
  bootCalibration: 100e-6,
  timerCalibration: 500e-6,
});
/** The temperature is as good as steady over this long. */
const STEP_US = 30e6;

/** The oscillator and counter that run on through an ESP32's deep sleep, out of doors. */
export class SleepOscillator {
  readonly kind: Oscillator;
  readonly #random: Random;
  readonly #swingC: number;
  readonly #phases: readonly number[];
  readonly #hz: number;
  readonly #turnoverC: number;
  readonly #asleepGain: number;
  #countedUs = 0;
  #ticks = 0;

  constructor(kind: Oscillator, random: Random, swingC: number) {
    const { hz, tolerance } = kind === "crystal" ? CRYSTAL : RC;
    this.kind = kind;
    this.#random = random;
    this.#swingC = swingC;
    this.#phases = RIPPLES.map(() => random());
    this.#hz = hz * (1 + this.#within(tolerance));
    this.#turnoverC = CRYSTAL.turnoverC + this.#within(CRYSTAL.spreadC);
    this.#asleepGain = RC.asleepGain * (1 + this.#within(0.5));
  }

  /** A power-on reset clears the counter. */
  reset(nowUs: number, ticks = 0): void {
    this.#countedUs = nowUs;
    this.#ticks = ticks;
  }

  /** The counter, read by a processor that is awake. */
  ticksAt(nowUs: number): number {
    while (this.#countedUs < nowUs) this.#count(Math.min(STEP_US, nowUs - this.#countedUs), 1);
    return Math.floor(this.#ticks);
  }

  /** The length of a tick, as the firmware finds it at a boot. */
  calibrate(nowUs: number): number {
    if (this.kind === "crystal") return 1e6 / CRYSTAL.hz;
    return (1e6 / this.#hzAt(nowUs)) * (1 + this.#within(RC.bootCalibration));
  }

  /** Sleeps for about this many ticks, and returns the true time at which the sleep ends. */
  sleep(nowUs: number, ticks: number): number {
    const isRc = this.kind === "rc";
    const gain = isRc ? 1 + this.#asleepGain + this.#within(RC.flicker) : 1;
    const wakeTicks = this.ticksAt(nowUs) + ticks * (isRc ? 1 + this.#within(RC.timerCalibration) : 1);
    while (this.#ticks < wakeTicks) {
      const leftUs = ((wakeTicks - this.#ticks) * 1e6) / (gain * this.#hzAt(this.#countedUs));
      this.#count(Math.min(STEP_US, Math.ceil(leftUs)), gain);
    }
    return this.#countedUs;
  }

  #count(durationUs: number, gain: number): void {
    this.#ticks += (gain * this.#hzAt(this.#countedUs + durationUs / 2) * durationUs) / 1e6;
    this.#countedUs += durationUs;
  }

  #hzAt(timeUs: number): number {
    const wave = (periodUs: number, phase = 0): number => Math.sin(2 * Math.PI * (timeUs / periodUs + phase));
    const celsius = RIPPLES.reduce(
      (sum, { amplitudeC, periodUs }, index) => sum + amplitudeC * wave(periodUs, this.#phases[index]),
      MEAN_C + (this.#swingC / 2) * wave(DAY_US),
    );
    const shift =
      this.kind === "rc" ? RC.perC * (celsius - MEAN_C) : CRYSTAL.perC2 * (celsius - this.#turnoverC) ** 2;
    return this.#hz * (1 + shift);
  }

  #within(bound: number): number {
    return (2 * this.#random() - 1) * bound;
  }
}
