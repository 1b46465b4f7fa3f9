import { xorInto } from "../../shared/bytes.js";
import { KIND, sealEnvelope } from "../../shared/frames/envelope.js";
import type { Name, Summand } from "../../shared/frames/framing.js";
import { encodeSum, sumCapacity } from "../../shared/frames/sum.js";
import { takeCounter, type NodeParts } from "../role.js";
import type { Code } from "./code.js";

/** The paper's code: one running XOR of as many messages as a slot can name. */
export class SumCode implements Code {
  readonly #parts: NodeParts;
  readonly #capacity: number;
  #names: Name[] = [];
  readonly #body: Uint8Array;

  constructor(parts: NodeParts) {
    const { plan } = parts.sync;
    const { framing } = plan;
    this.#parts = parts;
    this.#capacity = sumCapacity(framing, plan.relayBytesWithin(plan.sensorAirtimeUs));
    this.#body = new Uint8Array(framing.bodyBytes);
  }

  get hasNews(): boolean {
    return this.#names.length > 0;
  }

  add({ sensor, seq, body }: Summand): void {
    // Adding a message twice would cancel it.
    if (
      this.#names.length === this.#capacity ||
      this.#names.some((n) => n.sensor === sensor && n.seq === seq)
    ) {
      this.#parts.counts.discarded++;
      return;
    }
    this.#names.push({ sensor, seq });
    xorInto(this.#body, body);
  }

  flush(): Uint8Array[] {
    if (!this.hasNews) return [];
    const frame = this.#encode();
    this.#names = [];
    this.#body.fill(0);
    return frame ? [frame] : [];
  }

  #encode(): Uint8Array | undefined {
    const { sync, settings, cipher } = this.#parts;
    const { framing } = sync.plan;
    const names = this.#names;
    if (names.length === 1)
      return framing.encodeSensorFrame({ sensor: names[0].sensor, seq: names[0].seq, body: this.#body });
    const content = encodeSum(framing, { names, body: this.#body });
    if (!framing.secure) return content;
    const counter = takeCounter(this.#parts);
    if (counter === undefined) return undefined;
    return sealEnvelope(framing, cipher, { kind: KIND.sum, source: settings.id, counter, content });
  }
}
