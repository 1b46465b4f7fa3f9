import type { Summand } from "../../shared/frames/framing.js";
import type { NodeParts } from "../role.js";
import type { Code } from "./code.js";

/** Repeats sensors' frames as they are. If a slot cannot take them all, it keeps a uniformly random choice. */
export class ForwardCode implements Code {
  readonly #parts: NodeParts;
  readonly #capacity: number;
  #frames: Uint8Array[] = [];
  #heardCount = 0;

  constructor(parts: NodeParts) {
    const { settings, framing, sensorAirtimeUs } = parts.sync.plan;
    const spacingUs = parts.sync.plan.relayFrameUs(framing.sensorFrameBytes) + settings.turnaroundUs;
    this.#parts = parts;
    this.#capacity = Math.floor((sensorAirtimeUs + settings.turnaroundUs) / spacingUs);
  }

  get hasNews(): boolean {
    return this.#heardCount > 0;
  }

  add(message: Summand): void {
    let index = this.#heardCount++;
    if (index >= this.#capacity) {
      this.#parts.counts.discarded++;
      index = Math.floor(this.#parts.ports.random() * this.#heardCount);
    }
    if (index < this.#capacity)
      this.#frames[index] = this.#parts.sync.plan.framing.encodeSensorFrame(message);
  }

  flush(): Uint8Array[] {
    const frames = this.#frames;
    this.#frames = [];
    this.#heardCount = 0;
    return frames;
  }
}
