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
  /** @internal Messages are remembered at least this long, to know one that comes again. */
  readonly minMemoryUs?: number;
}

export type MessageOutcome = "delivered" | "duplicate" | "refused";
export type SumOutcome = "accepted" | "too-old" | "ambiguous" | "contradiction";

/**
 * Rebuilds messages from XOR sums. Known messages are peeled out of each sum, and what is left goes to
 * Gaussian elimination. It does no IO and reads no clock: all times are the caller's, in microseconds.
 */
export class Decoder {
  readonly #onMessage: DecoderOptions["onMessage"];
  /** @internal */
  readonly maxAgeUs: number;
  readonly #sumMemoryUs: number;
  /** @internal How long a message is remembered. */
  readonly memoryUs: number;
  readonly #table: MessageTable;
  readonly #equations = new Equations<Entry>();
  #nowUs = -Infinity;

  constructor(options: DecoderOptions) {
    // In the signature, an internal option would be named in the package's types.
    const { onMessage, seqCount = 256, horizonUs = 20e6, maxAgeUs = 120e6, minMemoryUs = 0 } = options;
    this.#onMessage = onMessage;
    this.maxAgeUs = maxAgeUs;
    this.#sumMemoryUs = maxAgeUs + 2 * horizonUs;
    this.memoryUs = Math.max(this.#sumMemoryUs, minMemoryUs);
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
    this.#substitute(entry, body);
    this.#advance(timeUs);
    return "delivered";
  }

  /**
   * The sums of one frame, which ended at `timeUs` and names no message older than `ageUs`.
   * Messages that no frame has named before are taken to be no older than `newsAgeUs`.
   */
  addSums(sums: readonly Sum[], timeUs: number, ageUs = 0, newsAgeUs: number = ageUs): SumOutcome {
    if (ageUs > this.maxAgeUs) return "too-old";
    const range = { earliestUs: timeUs - ageUs, latestUs: timeUs };
    const newsRange = { earliestUs: timeUs - Math.min(ageUs, newsAgeUs), latestUs: timeUs };
    const entryOf = (name: Name): Entry => this.entryFor(name, range, newsRange);
    return this.addEntrySums(
      sums.map(({ names, body }) => ({ entries: names.map(entryOf), body })),
      timeUs,
    );
  }

  /** @internal The message that a name means in a range of time. One that is new lies in `newsRange`. */
  entryFor(name: Name, range: TimeRange, newsRange: TimeRange, isRough = true): Entry {
    const entry =
      this.#table.find(name.sensor, name.seq, range, isRough) ?? this.#table.create(name, newsRange);
    if (!entry.body && range.earliestUs <= entry.latestUs && entry.earliestUs <= range.latestUs) {
      entry.earliestUs = Math.max(entry.earliestUs, range.earliestUs);
      entry.latestUs = Math.min(entry.latestUs, range.latestUs);
    }
    return entry;
  }

  /** @internal */
  addEntrySums(sums: readonly { entries: readonly Entry[]; body: Uint8Array }[], timeUs: number): SumOutcome {
    let outcome: SumOutcome = "accepted";
    for (const { entries, body } of sums) {
      if (entries.some((entry) => entry.isAmbiguous)) outcome = "ambiguous";
      else if (!this.#peel(entries, copyOf(body))) {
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

  /** @internal A body that a relay has sent whole. Unlike a sum of one, a false one spoils nothing else. */
  addWhole(entry: Entry, body: Uint8Array): void {
    if (this.#deliver(entry, body)) this.#substitute(entry, body);
  }

  /** @internal Whether it takes a further sum to solve this one. Each of the others follows from such ones. */
  isFree(entry: Entry): boolean {
    return !entry.body && !this.#equations.isPivot(entry);
  }

  /** @internal */
  countDirect(sensors: { has(sensor: number): boolean }, range: TimeRange): number {
    return this.#table.countDirect(sensors, range);
  }

  /** @internal Recalls a message that was delivered before a restart. Give them in their order of delivery. */
  restore(message: Decoded): void {
    const named = this.#table.find(message.sensor, message.seq, message);
    this.#learn(this.#table.create(message, message), message);
    if (named) this.#table.markAmbiguous(message.sensor);
    this.#advance(message.latestUs);
  }

  /** @internal */
  knows(name: Name, range: TimeRange): boolean {
    return this.#table.find(name.sensor, name.seq, range)?.body !== undefined;
  }

  #peel(entries: readonly Entry[], value: Uint8Array): boolean {
    const unknowns: Entry[] = [];
    for (const entry of entries) {
      if (entry.body) xorInto(value, entry.body);
      else unknowns.push(entry);
    }
    return this.#equations.add(unknowns, value);
  }

  /** Puts a message that has become known into the sums that wait for it. */
  #substitute(entry: Entry, body: Uint8Array): void {
    if (!this.#equations.involves(entry)) return;
    if (entry.isAmbiguous || !this.#equations.add([entry], copyOf(body))) this.#equations.clear();
    this.#deliverSolved();
  }

  #deliverSolved(): void {
    for (const [entry, body] of this.#equations.takeSolved()) this.#deliver(entry, body);
  }

  #deliver(entry: Entry, body: Uint8Array): boolean {
    if (entry.body) return false;
    const decoded: Decoded = {
      sensor: entry.sensor,
      seq: entry.seq,
      body,
      via: "relay",
      ...this.#narrow(entry),
    };
    if (this.#onMessage(decoded) === false) return false;
    entry.body = copyOf(body);
    return true;
  }

  /** A message was sent after the one before it, and before the next. */
  #narrow(entry: Entry): TimeRange {
    // A neighbour's own time is a range too, if its report may have been held back.
    const boundUs = (step: number, edge: keyof TimeRange): number => {
      const other = this.#table.find(entry.sensor, entry.seq + step, entry);
      const isInside = other?.isDirect && other[edge] > entry.earliestUs && other[edge] < entry.latestUs;
      return (isInside ? other : entry)[edge];
    };
    const earliestUs = boundUs(-1, "earliestUs");
    return { earliestUs, latestUs: Math.max(earliestUs, boundUs(1, "latestUs")) };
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

  readonly #isStale = (entry: Entry): boolean => entry.latestUs < this.#nowUs - this.#sumMemoryUs;
}
