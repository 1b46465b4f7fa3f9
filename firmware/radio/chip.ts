import { MAX_FRAME_BYTES } from "../../shared/airtime.js";
import type { Channel } from "../ports.js";
import type { Received } from "./reception.js";
import type { Wires } from "./wires.js";

/** The SX1276's range without its +20 dBm mode, which is limited to a 1% duty cycle. */
const MIN_POWER_DBM = 2;
const MAX_POWER_DBM = 17;
const RESET_PULSE_US = 1000;
/** Either chip needs at most 5 ms after a reset, and 10 ms if its power has only just come. */
const RESET_WAIT_US = 10_000;

/** Why the chip cannot be used, by the name under which it is counted. */
export type Problem = "chipMissing" | "wrongChip" | "stuckBusy" | "setUpFailed";

/** Waits without blocking. */
export type After = (delayUs: number, step: () => void) => void;

/** The steps in which chips differ. `SupervisedRadio` decides when to take each. */
export interface Chip {
  readonly name: string;
  readonly wires: Wires;
  /** As in the radio port. */
  readonly wakeUs: number;
  /** From `send` until the preamble starts. */
  readonly transmitStartUs: number;
  /** Until then the chip is busy with the last step. Only `listen` may follow `standBy` at once. */
  readonly readyUs: number;
  /** Leaves the chip in the mode that it was in. */
  identify(): Problem | undefined;
  /** Calibrates a chip that is fresh from a reset, and gives it its settings. */
  setUp(after: After, onDone: (problem?: Problem) => void): void;
  /** Takes over a chip that an earlier boot left asleep. False if it needs a reset after all. */
  resume(): boolean;
  /** False after a reset that we did not ask for, and for a chip that is gone. It may wake the chip. */
  hasSettings(): boolean;
  sleep(): void;
  /** Ends any mode, and forgets its flags. */
  standBy(): void;
  /** False if the chip had to start something else first, and must be asked again. */
  listen(channel: Channel): boolean;
  poll(): "nothing" | "packet" | "notListening";
  /** From the preamble until `takePacket`. */
  isFrameArriving(): boolean;
  /** The receiver stays on, so a frame that is already arriving is not lost. */
  takePacket(): Received | "badCrc" | "noCrc" | undefined;
  /** Does all but start the transmission. */
  load(channel: Channel, powerDbm: number, bytes: Uint8Array): void;
  send(): void;
  /** Whether the frame has gone out. If so, the chip stands by. */
  takeSent(): boolean;
}

export function startUp(chip: Chip, after: After, onDone: (problem?: Problem) => void): void {
  chip.wires.reset.write(0);
  after(RESET_PULSE_US, () => {
    chip.wires.reset.write(1);
    after(RESET_WAIT_US, () => chip.setUp(after, onDone));
  });
}

export function describeProblem({ name }: Chip, problem: Problem | undefined): string | undefined {
  switch (problem) {
    case "chipMissing":
      return "no radio answers on SPI: check the board type, the wiring and the radio's power";
    case "wrongChip":
      return `the radio is not an ${name}: check the board type against the label on the radio module`;
    case "stuckBusy":
      return "the radio's BUSY line stays high: check the board type, the wiring and the radio's power";
    case "setUpFailed":
      return "the radio answers but does not take its settings: check its power supply and its crystal";
  }
}

export function checkFrame(bytes: Uint8Array, powerDbm: number): void {
  if (!(powerDbm >= MIN_POWER_DBM && powerDbm <= MAX_POWER_DBM))
    throw new RangeError(`the radio sends at ${MIN_POWER_DBM} to ${MAX_POWER_DBM} dBm, not ${powerDbm}`);
  if (bytes.length < 1 || bytes.length > MAX_FRAME_BYTES)
    throw new RangeError(`a frame has 1 to ${MAX_FRAME_BYTES} bytes, not ${bytes.length}`);
}
