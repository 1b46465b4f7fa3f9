import { bytesWithin } from "../../shared/airtime.js";
import { MAX_SUMS, slidingColumns } from "../../shared/codes/sliding-matrix.js";
import { spanCapacity, sumsNeeded, sumsWanted } from "../../shared/codes/sliding-size.js";
import { envelopeBytes, KIND, sealEnvelope } from "../../shared/frames/envelope.js";
import type { Summand } from "../../shared/frames/framing.js";
import { encodeSlidingHeader } from "../../shared/frames/sliding.js";
import { takeCounter, type NodeParts } from "../role.js";
import type { Code } from "./code.js";
import { Span } from "./span.js";

/** When a frame does not fit, the span loses this share of its oldest messages and tries again. */
const TRIM_SHARE = 0.125;

/** Sends several sums over the batch just heard and the batches before it, which covers a lost frame too. */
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

  /** Whether a larger batch would leave the frame no room for its sums and for the batch before it. */
  get isFull(): boolean {
    const { framing, maxSlidingBytes } = this.#parts.sync.plan;
    const nextSize = this.#batchSize + 1;
    const sumCount = sumsWanted(nextSize, this.#loss());
    const contentBytes = Math.ceil(2 * nextSize * this.#bytesPerName) + sumCount * framing.bodyBytes;
    return (
      2 * nextSize > this.#span.capacity ||
      sumCount === MAX_SUMS ||
      envelopeBytes(framing, contentBytes) > maxSlidingBytes
    );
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
    const { sync, ports, transceiver } = this.#parts;
    const { framing, maxSlidingBytes, settings } = sync.plan;
    const span = this.#span;
    const nowUs = ports.clock.nowUs();
    const lawfulBytes = bytesWithin(settings.relaySf, transceiver.relayLink.budget.availableUs(nowUs));
    const frameBytes = Math.min(maxSlidingBytes, lawfulBytes);
    this.#dropExpired();
    while (this.hasNews) {
      const keys = span.ascendingKeys();
      const ageS = Math.ceil((nowUs - span.heardUs(0)) / 1e6);
      let sumCount = Math.min(span.length, sumsWanted(this.#batchSize, this.#loss()));
      let header = encodeSlidingHeader(framing, sumCount, ageS, keys);
      const roomFor = Math.floor(
        (frameBytes - envelopeBytes(framing, header.length) - 1) / framing.bodyBytes,
      );
      // Older batches give way to sums until one is left; then sums give way, and last of all the batch.
      const floor =
        span.length > 2 * this.#batchSize
          ? sumCount
          : Math.min(sumCount, sumsNeeded(this.#batchSize, this.#loss()));
      if (roomFor >= floor) {
        if (roomFor < sumCount) header = encodeSlidingHeader(framing, (sumCount = roomFor), ageS, keys);
        return this.#encode(header, keys, sumCount);
      }
      this.#drop(0, Math.ceil(span.length * TRIM_SHARE));
    }
    return [];
  }

  #encode(header: Uint8Array, keys: Int32Array, sumCount: number): Uint8Array[] {
    const { sync, settings, cipher } = this.#parts;
    const { framing } = sync.plan;
    this.#batchSize = 0;
    this.#bytesPerName = Math.min(framing.nameBytes, header.length / keys.length);
    const counter = takeCounter(this.#parts);
    if (counter === undefined) return [];
    const content = new Uint8Array(header.length + sumCount * framing.bodyBytes);
    content.set(header);
    this.#span.writeSums(
      keys,
      slidingColumns(settings.id, counter, keys.length, sumCount),
      sumCount,
      content,
      header.length,
    );
    return [sealEnvelope(framing, cipher, { kind: KIND.sliding, source: settings.id, counter, content })];
  }

  /** The gateway's figure holds only while its beacons keep coming. */
  #loss(): number {
    const { sync, settings } = this.#parts;
    return (
      (sync.isSynchronised ? sync.beacon?.losses[settings.id] : undefined) ?? settings.network.fallbackLoss
    );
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
