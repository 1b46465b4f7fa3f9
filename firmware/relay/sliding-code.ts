import { slidingColumns } from "../../shared/codes/sliding-matrix.js";
import { isBatchFull, shapeFrame, spanCapacity, type Batch } from "../../shared/codes/sliding-size.js";
import { KIND, sealEnvelope } from "../../shared/frames/envelope.js";
import type { Summand } from "../../shared/frames/framing.js";
import { encodeSlidingHeader, joinSliding } from "../../shared/frames/sliding.js";
import { takeCounter, type NodeParts } from "../role.js";
import type { Code } from "./code.js";
import { Span } from "./span.js";

/** Sends several sums over the batch just heard and the one before it, which covers a lost frame too. */
export class SlidingCode implements Code {
  readonly #parts: NodeParts;
  readonly #span: Span;
  /** The newest messages of the span, which no frame has named yet. */
  #batchSize = 0;
  /** What one name cost in the last frame. */
  #bytesPerName = 1;

  constructor(parts: NodeParts) {
    const { bodyBytes } = parts.sync.plan.framing;
    this.#parts = parts;
    this.#span = new Span(spanCapacity(bodyBytes), bodyBytes);
  }

  get hasNews(): boolean {
    return this.#batchSize > 0;
  }

  /** A relay that is short of airtime waits for its deadline, since a few long frames carry more than many short. */
  get isFull(): boolean {
    const { framing, maxSlidingBytes } = this.#parts.sync.plan;
    const batch = this.#batch(maxSlidingBytes);
    return isBatchFull(framing, batch, this.#bytesPerName) && this.#lawfulBytes() === maxSlidingBytes;
  }

  add(message: Summand): void {
    const span = this.#span;
    const key = this.#parts.sync.plan.framing.keyOf(message);
    this.#dropExpired();
    const twin = span.indexOf(key);
    if (twin >= 0) {
      // Of two bodies under one name at least one is forged, and it would spoil every sum that it entered.
      if (!span.hasBody(twin, message.body)) this.#drop(twin, 1);
      return;
    }
    if (span.length === span.capacity) this.#drop(0, 1);
    span.push(key, message.body, this.#parts.ports.clock.nowUs());
    this.#batchSize++;
  }

  flush(): Uint8Array[] {
    this.#dropExpired();
    const frame = this.hasNews ? this.#encode() : undefined;
    this.#span.remove(0, this.#span.length - this.#batchSize);
    this.#batchSize = 0;
    return frame ? [frame] : [];
  }

  #encode(): Uint8Array | undefined {
    const { sync, ports, settings, cipher } = this.#parts;
    const { framing } = sync.plan;
    const span = this.#span;
    const nowUs = ports.clock.nowUs();
    let keys: Int32Array = new Int32Array(0);
    let header: Uint8Array = new Uint8Array(0);
    const batch = this.#batch(this.#lawfulBytes());
    // The last try is the one that fits, so its keys and header are kept.
    const { covered, sumCount } = shapeFrame(framing, batch, span.length, (newestCount) => {
      const from = span.length - newestCount;
      keys = span.ascendingKeys(from);
      header = encodeSlidingHeader(framing, Math.ceil((nowUs - span.heardUs(from)) / 1e6), keys);
      return header.length;
    });
    this.#drop(0, span.length - covered);
    const counter = covered > 0 ? takeCounter(this.#parts) : undefined;
    if (counter === undefined) return undefined;
    this.#bytesPerName = Math.min(framing.nameBytes, header.length / covered);
    const sums = span.sums(keys, slidingColumns(settings.id, counter, covered, sumCount), sumCount);
    const content = joinSliding(header, sumCount, sums);
    return sealEnvelope(framing, cipher, { kind: KIND.sliding, source: settings.id, counter, content });
  }

  /** Where sums and beacons share a band, the next beacon's airtime is held back. */
  #lawfulBytes(): number {
    const { sync, ports, transceiver } = this.#parts;
    const { budget } = transceiver.relayLink;
    const reserveUs = budget === transceiver.sensorLink.budget && sync.beacon ? sync.plan.beaconAirtimeUs : 0;
    return sync.plan.relayBytesWithin(budget.availableUs(ports.clock.nowUs(), reserveUs));
  }

  /** The gateway's figure for the loss holds only while its beacons keep coming. */
  #batch(frameBytes: number): Batch {
    const { sync, settings } = this.#parts;
    const measured = sync.isSynchronised ? sync.beacon?.losses[settings.id] : undefined;
    return { size: this.#batchSize, loss: measured ?? settings.network.fallbackLoss, frameBytes };
  }

  #dropExpired(): void {
    const oldestUs = this.#parts.ports.clock.nowUs() - this.#parts.sync.plan.spanUs;
    let count = 0;
    while (count < this.#span.length && this.#span.heardUs(count) < oldestUs) count++;
    if (count > 0) this.#drop(0, count);
  }

  #drop(index: number, count: number): void {
    const unsent = Math.min(count, Math.max(0, index + count - (this.#span.length - this.#batchSize)));
    this.#parts.counts.discarded += unsent;
    this.#batchSize -= unsent;
    this.#span.remove(index, count);
  }
}
