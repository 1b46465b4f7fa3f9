import type { RadioDefinition } from "../../../firmware/moddable/board-definition.js";
import type { Clock } from "../../../firmware/ports.js";
import { SdkRadio, type SdkDriverClass } from "../../../firmware/radio/sdk-radio.js";
import type { SupervisedRadio } from "../../../firmware/radio/supervised-radio.js";
import { Sx1262Radio } from "../../../firmware/radio/sx1262.js";
import { Sx1276Radio } from "../../../firmware/radio/sx1276.js";
import type { Site } from "../../planner/link-gains.js";
import type { Air } from "../air.js";
import type { ChipModel } from "./chip.js";
import { Sx1262Chip } from "./sx1262/chip.js";
import { Sx1276Chip } from "./sx1276/chip.js";
import { Wiring, type WiringOptions } from "./wiring.js";

const KINDS = {
  sx1276: { Model: Sx1276Chip, Driver: Sx1276Radio },
  sx1262: { Model: Sx1262Chip, Driver: Sx1262Radio },
};

export type ChipName = RadioDefinition["chip"];
export const CHIP_NAMES = Object.keys(KINDS) as ChipName[];

export interface RadioModelOptions extends Omit<WiringOptions, "pins"> {
  readonly air: Air;
  readonly site: Site;
  /** A board's radio, or just a chip. The default is an SX1276. */
  readonly radio?: RadioDefinition | ChipName;
}

export interface DriverOptions {
  readonly isWarm?: boolean;
  /** The SDK's `sx127x` class, to run it in place of our driver. */
  readonly SdkDriver?: SdkDriverClass;
}

export interface RadioModel {
  readonly chip: ChipModel;
  readonly wiring: Wiring;
  /** The real driver for the chip. Each boot opens a new one, once the last is closed. */
  openDriver(clock: Clock, options?: DriverOptions): SupervisedRadio;
}

/** A chip model at a site, wired to a processor. */
export function modelRadio(options: RadioModelOptions): RadioModel {
  const { time, air, site, radio = "sx1276" } = options;
  const { Model, Driver } = KINDS[typeof radio === "string" ? radio : radio.chip];
  const chip = new Model(time, air, site);
  const wiring = new Wiring(chip, { ...options, pins: typeof radio === "string" ? undefined : radio });
  const openDriver: RadioModel["openDriver"] = (clock, { isWarm, SdkDriver } = {}) => {
    const driverOptions = { ...wiring.pins, clock, isWarm };
    return SdkDriver ? new SdkRadio(SdkDriver, driverOptions) : new Driver(driverOptions);
  };
  return { chip, wiring, openDriver };
}
