// What a reading needs in order to work a probe. Users' own readings import it too: see docs/readings.md.
import Analog from "embedded:io/analog";
import Digital from "embedded:io/digital";
import Timer from "timer";
import { BOARD } from "./hardware.js";

/** The SDK calibrates each sample, and scales it so that its highest value stands for this or more. */
const FULL_SCALE_MV = 2450;
/** An ESP32 reports up to 142 mV for a pin that is at 0 V. */
const LOWEST_MV = 200;
const SAMPLES = 16;

/** It stays open, because a pin that is closed no longer drives its switch. */
let vextSwitch: Digital | undefined;

/** Waits at least this long, while the board goes on with its other work. */
export function wait(durationMs: number): Promise<void> {
  // The SDK counts ticks, and the first may be about to end.
  return new Promise((resolve) => Timer.set(() => resolve(), Math.ceil(durationMs) + 1));
}

function switchVext(isOn: boolean): void {
  const { vext, enable } = BOARD;
  // Where Vext also feeds the radio, it is on for as long as the board is awake.
  if (!vext || vext.pin === enable?.pin) return;
  vextSwitch ??= new Digital({ pin: vext.pin, mode: Digital.Output });
  vextSwitch.write(isOn === (vext.level === 1) ? 1 : 0);
}

/** Switches Vext on if the board has it, lets the probe start, measures, and switches off whatever happens. */
export async function withProbePower<T>(startMs: number, measure: () => T | PromiseLike<T>): Promise<T> {
  switchVext(true);
  try {
    await wait(startMs);
    return await measure();
  } finally {
    switchVext(false);
  }
}

/** The mean voltage at an analog pin. Undefined if any sample is outside the range that the converter can measure. */
export function pinMillivolts(pin: number): number | undefined {
  const analog = new Analog({ pin });
  try {
    const highest = 2 ** analog.resolution - 1;
    let sumMv = 0;
    for (let i = 0; i < SAMPLES; i++) {
      const sampleMv = ((analog.read() ?? 0) / highest) * FULL_SCALE_MV;
      if (sampleMv < LOWEST_MV || sampleMv >= FULL_SCALE_MV) return undefined;
      sumMv += sampleMv;
    }
    return Math.round(sumMv / SAMPLES);
  } finally {
    analog.close();
  }
}
