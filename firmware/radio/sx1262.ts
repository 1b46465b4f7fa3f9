import type { RadioOptions } from "./io.js";
import { SupervisedRadio } from "./supervised-radio.js";
import { Sx1262 } from "./sx1262/chip.js";

/** The SX1262 driver. A missing chip does not throw: see `problem`. */
export class Sx1262Radio extends SupervisedRadio {
  constructor(options: RadioOptions) {
    super(options, new Sx1262(options));
  }
}
