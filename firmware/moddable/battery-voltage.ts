import Analog from "embedded:io/analog";
import { BOARD } from "./hardware.js";
import { powerChipMillivolts } from "./power-chip.js";

/** The SDK calibrates each sample, and scales it so that its highest value stands for this. */
const FULL_SCALE_MV = 2450;
const SAMPLES = 8;

/** 0 if the board cannot measure it. */
export function batteryMillivolts(): number {
  const { batteryDivider, hasPowerChip } = BOARD;
  if (hasPowerChip) return powerChipMillivolts();
  if (!batteryDivider) return 0;
  const analog = new Analog({ pin: batteryDivider.pin });
  try {
    let sum = 0;
    for (let i = 0; i < SAMPLES; i++) sum += analog.read() ?? NaN;
    return (
      Math.round((sum / SAMPLES / (2 ** analog.resolution - 1)) * FULL_SCALE_MV * batteryDivider.ratio) || 0
    );
  } finally {
    analog.close();
  }
}
