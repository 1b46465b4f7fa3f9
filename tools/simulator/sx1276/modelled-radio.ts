import type { Clock } from "../../../firmware/ports.js";
import { SdkRadio, type SdkDriverClass } from "../../../firmware/radio/sdk-radio.js";
import type { SupervisedRadio } from "../../../firmware/radio/supervised-radio.js";
import { Sx1276Radio } from "../../../firmware/radio/sx1276.js";
import type { Site } from "../../planner/link-gains.js";
import type { Air } from "../air.js";
import { Sx1276Chip } from "./chip.js";
import { Wiring, type WiringOptions } from "./wiring.js";

export interface ModelledRadioOptions extends WiringOptions {
  readonly air: Air;
  readonly site: Site;
  readonly clock: Clock;
  /** The SDK's `sx127x` class, to run it in place of our driver. */
  readonly SdkDriver?: SdkDriverClass;
}

export interface ModelledRadio {
  readonly radio: SupervisedRadio;
  readonly chip: Sx1276Chip;
  readonly wiring: Wiring;
}

/** A real driver on a new chip model at a site. */
export function modelledRadio(options: ModelledRadioOptions): ModelledRadio {
  const { time, air, site, clock, SdkDriver } = options;
  const chip = new Sx1276Chip(time, air, site);
  const wiring = new Wiring(chip, options);
  const radioOptions = { ...wiring.pins, clock };
  const radio = SdkDriver ? new SdkRadio(SdkDriver, radioOptions) : new Sx1276Radio(radioOptions);
  return { radio, chip, wiring };
}
