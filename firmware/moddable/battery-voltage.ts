import Analog from "embedded:io/analog";
import Digital from "embedded:io/digital";
import Timer from "timer";
import { BOARD } from "./hardware.js";
import { powerChipMillivolts } from "./power-chip.js";

/** The SDK calibrates each sample, and scales it so that its highest value stands for this. */
const FULL_SCALE_MV = 2450;
const SAMPLES = 8;
const DIVIDER_SETTLE_MS = 5;

/** It stays open, because the SDK leaves a pull-up on a pin that is closed. */
let dividerSwitch: { readonly output: Digital; readonly offLevel: 0 | 1 } | undefined;

/** Revisions of a board differ in the level, but each holds the pin at "off" while nothing drives it. */
function connectDivider(pin: number, isOn: boolean): void {
  if (!dividerSwitch) {
    const input = new Digital({ pin, mode: Digital.Input }) as Digital & { close(): void };
    const offLevel = input.read() ? 1 : 0;
    input.close();
    dividerSwitch = { output: new Digital({ pin, mode: Digital.Output }), offLevel };
  }
  const { output, offLevel } = dividerSwitch;
  output.write(isOn === (offLevel === 0) ? 1 : 0);
  if (isOn) Timer.delay(DIVIDER_SETTLE_MS);
}

/** 0 if the board cannot measure it. */
export function batteryMillivolts(): number {
  const { batteryDivider, hasPowerChip } = BOARD;
  if (hasPowerChip) return powerChipMillivolts();
  if (!batteryDivider) return 0;
  const { pin, ratio, enablePin } = batteryDivider;
  const analog = new Analog({ pin });
  try {
    if (enablePin !== undefined) connectDivider(enablePin, true);
    let sum = 0;
    for (let i = 0; i < SAMPLES; i++) sum += analog.read() ?? NaN;
    return Math.round((sum / SAMPLES / (2 ** analog.resolution - 1)) * FULL_SCALE_MV * ratio) || 0;
  } finally {
    analog.close();
    if (enablePin !== undefined) connectDivider(enablePin, false);
  }
}
