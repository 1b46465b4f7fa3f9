import type { BoardDetails } from "../../firmware/moddable/board-definition.js";
import type { Random, Timer } from "../../firmware/ports.js";
import type { Link } from "../../tools/boards/link.js";
import type { Site } from "../../tools/planner/link-gains.js";
import type { Air } from "../../tools/simulator/air.js";
import type { VirtualTime } from "../../tools/simulator/virtual-time.js";
import { VirtualUart } from "../../tools/simulator/virtual-uart.js";
import type { Circuit } from "./circuit.js";
import type { StartEngine } from "./engine.js";
import type { Methods, OpenDevice, Part, PartClass, ResetReason } from "./part.js";
import { Run } from "./run.js";

const BOOT_US = 600_000;

export interface Esp32Options {
  readonly time: VirtualTime;
  readonly random: Random;
  readonly air: Air;
  readonly site: Site;
  readonly board: BoardDetails;
  readonly circuit: Circuit;
  readonly parts: readonly PartClass[];
  readonly startEngine: StartEngine;
}

/** The hardware under a whole image, from its entry point down. The image itself runs in an engine. */
export class VirtualEsp32 implements Link {
  readonly name: string;
  readonly options: Esp32Options;
  readonly uart: VirtualUart;
  /** Why each boot came about, the latest last. */
  readonly resets: ResetReason[] = [];
  /** What the parts provide. A test or a part may wrap or replace an entry before the firmware uses it. */
  readonly calls: Methods = {};
  readonly kinds: Record<string, OpenDevice> = {};
  onData: Link["onData"];
  /** Hears of the watchdog and of uncaught exceptions, after which the board restarts. */
  onCrash: (why: string) => void = (why) => {
    throw new Error(`the board crashed: ${why}`);
  };
  /** Hears of each callback once it has ended, with its steps where the engine counts them. */
  afterCallback: ((steps: number, name: string) => void) | undefined;
  /** Absent from a reset until the next boot. */
  run: Run | undefined;
  readonly #parts = new Map<PartClass, Part>();
  #booting: Timer | undefined;

  constructor(options: Esp32Options) {
    this.name = options.board.name;
    this.options = options;
    this.uart = new VirtualUart(options.time, options.random);
    this.uart.onOutput = (bytes) => this.onData?.(bytes);
    options.parts.forEach((kind) => this.part(kind));
    this.restart("power");
  }

  /** A part's constructor may ask for another, and then replace what that one provides. */
  part<T extends Part>(kind: PartClass<T>): T {
    if (!this.#parts.has(kind)) {
      const part = new kind(this);
      this.#parts.set(kind, part);
      Object.assign(this.calls, part.calls);
      Object.assign(this.kinds, part.kinds);
    }
    return this.#parts.get(kind) as T;
  }

  /** The firmware stops at once, even inside a call, and boots after the delay unless it is reset sooner. */
  restart(reason: ResetReason, delayUs = BOOT_US): void {
    const { time } = this.options;
    this.#halt();
    this.resets.push(reason);
    this.#parts.forEach((part) => part.onReset?.(reason));
    this.#booting = time.at(time.nowUs + delayUs, () => {
      this.run = new Run(this);
      this.run.start();
    });
  }

  /** Keeps the processor busy inside a call, while the rest of the world goes on. */
  spend(durationUs: number): void {
    this.run?.spend(durationUs);
  }

  write(bytes: Uint8Array): void {
    this.uart.input(bytes);
  }

  async reset(): Promise<void> {
    this.restart("power");
  }

  async close(): Promise<void> {
    this.#halt();
  }

  #halt(): void {
    this.#booting?.cancel();
    this.run?.halt();
    this.run = undefined;
  }
}
