import { BOARD_POWER } from "../../tools/planner/board-power.js";
import { bundleImage, onXsnap } from "../esp32/bundled.js";
import Pins from "../esp32/parts/pins.js";
import Rtc from "../esp32/parts/rtc.js";
import { imageFor, Rig } from "../esp32/scenario.js";
import { SLOW_NETWORK } from "./battery-run.js";

/** The part of a boot that comes before JavaScript. */
const NATIVE_BOOT_US = 220_000;
const SETTLE_S = 3 * 3600;

/** What the whole Heltec V3 image draws on XS, with each step charged and the SX1262's model behind it. */
export async function imageMeanMa(durationS: number): Promise<number> {
  const image = await imageFor({ board: "heltec-v3", power: "battery" });
  const scenario = { image, role: "sensor", sensorCount: 12, settings: SLOW_NETWORK } as const;
  const rig = await Rig.start(scenario, onXsnap(await bundleImage(image), true));
  const { esp32 } = rig;
  const { asleepMa, awakeMa, bootMa, bootMs } = BOARD_POWER["heltec-v3"];
  const chargeMas = (): number => {
    const [nowS, sleptS] = [rig.field.time.nowUs / 1e6, esp32.part(Rtc).sleptUs / 1e6];
    const bootingS = (esp32.resets.length * bootMs.value) / 1000;
    const processorMas = (nowS - sleptS - bootingS) * awakeMa.value + bootingS * bootMa.value;
    return processorMas + sleptS * asleepMa.value + esp32.part(Pins).chip.chargeMas();
  };
  // A sleep is booked when it begins, so the meter is read as one ends.
  const runToWake = (seconds: number): number => {
    rig.run(seconds);
    while (!esp32.run) rig.run(0.02);
    return rig.field.time.nowUs / 1e6;
  };
  try {
    esp32.part(Rtc).bootUs = NATIVE_BOOT_US;
    const [fromS, beforeMas] = [runToWake(SETTLE_S), chargeMas()];
    const untilS = runToWake(durationS);
    return (chargeMas() - beforeMas) / (untilS - fromS);
  } finally {
    await rig.close();
  }
}
