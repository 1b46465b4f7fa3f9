import { bytesEqual, copyOf, xorInto } from "../../shared/bytes.js";
import type { Name, Summand } from "../../shared/frames/framing.js";
import type { Sum } from "../../shared/frames/sum.js";
import { Equations } from "./equations.js";
import { MessageTable, type Entry, type TimeRange } from "./message-table.js";

export interface Decoded extends Summand, TimeRange {
  readonly via: "direct" | "relay";
}

export interface DecoderOptions {
  /** Called once for each message. Returning false says that it is not authentic, and it stays unknown. */
  readonly onMessage: (message: Decoded) => unknown;
  /** Sequence numbers wrap at this. The default is 256. */
  readonly seqCount?: number;
  /** Mentions of a name this close in time are one message, in whatever order they come. The default is 20 s. */
  readonly horizonUs?: number;
  /** The oldest that a message in a sum may be. The default is 120 s. */
  readonly maxAgeUs?: number;
}

export type MessageOutcome = "delivered" | "duplicate" | "refused";
export type SumOutcome = "accepted" | "too-old" | "ambiguous" | "contradiction";

/**
 * Rebuilds messages from XOR sums. Known messages are peeled out of each sum, and what is left goes to
 * Gaussian elimination. It does no IO and reads no clock: all times are the caller's, in microseconds.
 */
export class Decoder {
  readonly #onMessage: DecoderOptions["onMessage"];
  readonly #maxAgeUs: number;
  /** @internal How long a message is remembered. */
  readonly memoryUs: number;
  readonly #table: MessageTable;
  readonly #equations = new Equations<Entry>();
  #nowUs = -Infinity;

  constructor({ onMessage, seqCount = 256, horizonUs = 20e6, maxAgeUs = 120e6 }: DecoderOptions) {
    this.#onMessage = onMessage;
    this.#maxAgeUs = maxAgeUs;
    this.memoryUs = maxAgeUs + 2 * horizonUs;
    this.#table = new MessageTable(seqCount, horizonUs);
  }

  /** What it holds now. Both are bounded. */
  get size(): { messages: number; sums: number } {
    return { messages: this.#table.size, sums: this.#equations.rowCount };
  }

  /** A message whose own frame ended at `timeUs`, or was repeated by a relay up to `ageUs` later. */
  addMessage(message: Summand, timeUs: number, via: Decoded["via"] = "direct", ageUs = 0): MessageOutcome {
    const { sensor, seq, body } = message;
    const decoded = { sensor, seq, body, via, earliestUs: timeUs - ageUs, latestUs: timeUs };
    const named = this.#table.find(sensor, seq, decoded);
    if (named?.body && bytesEqual(named.body, body)) return "duplicate";
    if (this.#onMessage(decoded) === false) return "refused";
    const entry = named && !named.body ? named : this.#table.create(message, decoded);
    if (named?.body) this.#table.markAmbiguous(sensor);
    this.#learn(entry, decoded);
    if (this.#equations.involves(entry)) {
      if (entry.isAmbiguous) this.#equations.clear();
      else this.#equations.add([entry], copyOf(body));
      this.#deliverSolved();
    }
    this.#advance(timeUs);
    return "delivered";
  }

  /**
   * The sums of one frame, which ended at `timeUs` and names no message older than `ageUs`.
   * Messages that no frame has named before are taken to be no older than `newsAgeUs`.
   */
  addSums(sums: readonly Sum[], timeUs: number, ageUs = 0, newsAgeUs: number = ageUs): SumOutcome {
    if (ageUs > this.#maxAgeUs) return "too-old";
    const range = { earliestUs: timeUs - ageUs, latestUs: timeUs };
    const newsRange = { earliestUs: timeUs - Math.min(ageUs, newsAgeUs), latestUs: timeUs };
    const entryOf = (name: Name): Entry =>
      this.#table.find(name.sensor, name.seq, range) ?? this.#table.create(name, newsRange);
    let outcome: SumOutcome = "accepted";
    for (const sum of sums) {
      const entries = sum.names.map(entryOf);
      if (entries.some((entry) => entry.isAmbiguous)) outcome = "ambiguous";
      else if (!this.#peel(entries, copyOf(sum.body))) {
        // Some sum is false and there is no telling which, so nothing that rests on any of them may go out.
        this.#equations.clear();
        outcome = "contradiction";
        break;
      }
    }
    this.#deliverSolved();
    this.#advance(timeUs);
    return outcome;
  }

  /** @internal Recalls a message that was delivered before a restart. Give them in their order of delivery. */
  restore(message: Decoded): void {
    const named = this.#table.find(message.sensor, message.seq, message);
    this.#learn(this.#table.create(message, message), message);
    if (named) this.#table.markAmbiguous(message.sensor);
    this.#advance(message.latestUs);
  }

  /** @internal */
  wasHeardDirectly(name: Name, range: TimeRange): boolean {
    return this.#table.find(name.sensor, name.seq, range)?.isDirect ?? false;
  }

  #peel(entries: readonly Entry[], value: Uint8Array): boolean {
    const unknowns: Entry[] = [];
    for (const entry of entries) {
      if (entry.body) xorInto(value, entry.body);
      else unknowns.push(entry);
    }
    return this.#equations.add(unknowns, value);
  }

  #deliverSolved(): void {
    for (const [entry, body] of this.#equations.takeSolved()) {
      if (entry.body) continue;
      const decoded: Decoded = {
        sensor: entry.sensor,
        seq: entry.seq,
        body,
        via: "relay",
        ...this.#narrow(entry),
      };
      if (this.#onMessage(decoded) !== false) entry.body = copyOf(body);
    }
  }

  /** A message was sent after the one before it, and before the next. */
  #narrow(entry: Entry): TimeRange {
    const directTimeUs = (step: number, otherwiseUs: number): number => {
      const other = this.#table.find(entry.sensor, entry.seq + step, entry);
      const isInside =
        other?.isDirect && other.latestUs > entry.earliestUs && other.latestUs < entry.latestUs;
      return isInside ? other.latestUs : otherwiseUs;
    };
    const earliestUs = directTimeUs(-1, entry.earliestUs);
    return { earliestUs, latestUs: Math.max(earliestUs, directTimeUs(1, entry.latestUs)) };
  }

  #learn(entry: Entry, message: Decoded): void {
    entry.body = copyOf(message.body);
    entry.isDirect = message.via === "direct";
    entry.earliestUs = message.earliestUs;
    entry.latestUs = message.latestUs;
  }

  #advance(timeUs: number): void {
    this.#nowUs = Math.max(this.#nowUs, timeUs);
    this.#table.forgetBefore(this.#nowUs - this.memoryUs);
    this.#equations.prune(this.#isStale);
  }

  readonly #isStale = (entry: Entry): boolean => entry.latestUs < this.#nowUs - this.memoryUs;
}
