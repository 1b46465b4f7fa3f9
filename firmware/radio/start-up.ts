import type { Alarm } from "../alarm.js";
import type { Clock } from "../ports.js";
import type { Bus } from "./bus.js";
import { Bits, Mode, Register, SX1276_VERSION } from "./registers.js";

const RESET_PULSE_US = 1000;
/** The chip needs 5 ms after a reset, and 10 ms if its power has only just come. */
const RESET_WAIT_US = 10_000;
const CALIBRATION_US = 10_000;
const CALIBRATION_CHECKS = 3;
/** Semtech's driver calibrates the whole high band here. */
const CALIBRATION_HZ = 868_000_000;

/** Why the chip cannot be used, by the name under which it is counted. */
export const PROBLEMS = Object.freeze({
  chipMissing: "no radio answers on SPI: check the board type, the wiring and the radio's power",
  wrongChip: "the radio is not an SX1276: check the board type; boards with an SX1262 or SX1272 do not work",
  setUpFailed: "the radio answers but does not take its settings: check its power supply and its crystal",
});
export type Problem = keyof typeof PROBLEMS;

export function identify(bus: Bus): Problem | undefined {
  const version = bus.read(Register.version);
  if (version === SX1276_VERSION) return undefined;
  return version === 0x00 || version === 0xff ? "chipMissing" : "wrongChip";
}

/** A reset puts the chip back in FSK mode, and a chip that is gone reads as all zeros or all ones. */
export function isInLoraMode(bus: Bus): boolean {
  return (bus.read(Register.opMode) & ~Bits.opModeMode) === Bits.opModeLora;
}

/** Resets and calibrates the chip without blocking, and leaves it asleep in LoRa mode. */
export function startUp(bus: Bus, clock: Clock, alarm: Alarm, onDone: (problem?: Problem) => void): void {
  const after = (delayUs: number, step: () => void): void => alarm.set(clock.nowUs() + delayUs, step);

  // After a reset the chip has calibrated only for 434 MHz, and it can calibrate only in FSK mode.
  const calibrate = (): void => {
    const problem = identify(bus);
    if (problem) return onDone(problem);
    bus.write(Register.paConfig, 0);
    bus.setFrequency(CALIBRATION_HZ);
    bus.write(Register.imageCalibration, bus.read(Register.imageCalibration) | Bits.imageCalibrationStart);
    awaitCalibration(CALIBRATION_CHECKS);
  };

  const awaitCalibration = (checksLeft: number): void =>
    after(CALIBRATION_US, () => {
      if (bus.read(Register.imageCalibration) & Bits.imageCalibrationRunning)
        return checksLeft > 1 ? awaitCalibration(checksLeft - 1) : onDone("setUpFailed");
      // The LoRa bit changes only in sleep.
      bus.write(Register.opMode, Mode.sleep);
      bus.setMode(Mode.sleep);
      onDone(isInLoraMode(bus) ? undefined : "setUpFailed");
    });

  bus.reset.write(0);
  after(RESET_PULSE_US, () => {
    bus.reset.write(1);
    after(RESET_WAIT_US, calibrate);
  });
}
