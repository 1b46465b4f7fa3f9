import type { After, Problem } from "../chip.js";
import type { Bus } from "./bus.js";
import { Bits, Mode, Register, SX1276_VERSION } from "./registers.js";

const CALIBRATION_US = 10_000;
const CALIBRATION_CHECKS = 3;
/** Semtech's driver calibrates the whole high band here. */
const CALIBRATION_HZ = 868_000_000;

export function identify(bus: Bus): Problem | undefined {
  const version = bus.read(Register.version);
  if (version === SX1276_VERSION) return undefined;
  return version === 0x00 || version === 0xff ? "chipMissing" : "wrongChip";
}

/** A reset puts the chip back in FSK mode, and a chip that is gone reads as all zeros or all ones. */
export function isInLoraMode(bus: Bus): boolean {
  return (bus.read(Register.opMode) & ~Bits.opModeMode) === Bits.opModeLora;
}

/** Calibrates a chip that is fresh from a reset, and leaves it asleep in LoRa mode. */
export function calibrate(bus: Bus, after: After, onDone: (problem?: Problem) => void): void {
  const awaitCalibration = (checksLeft: number): void =>
    after(CALIBRATION_US, () => {
      if (bus.read(Register.imageCalibration) & Bits.imageCalibrationRunning)
        return checksLeft > 1 ? awaitCalibration(checksLeft - 1) : onDone("setUpFailed");
      // The LoRa bit changes only in sleep.
      bus.write(Register.opMode, Mode.sleep);
      bus.setMode(Mode.sleep);
      onDone(isInLoraMode(bus) ? undefined : "setUpFailed");
    });

  // After a reset the chip has calibrated only for 434 MHz, and it can calibrate only in FSK mode.
  bus.write(Register.paConfig, 0);
  bus.setFrequency(CALIBRATION_HZ);
  bus.write(Register.imageCalibration, bus.read(Register.imageCalibration) | Bits.imageCalibrationStart);
  awaitCalibration(CALIBRATION_CHECKS);
}
