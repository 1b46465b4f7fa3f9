import type { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../network/errors.js";
import { isolate } from "../network/isolate.js";
import type { Message } from "../receiver/message.js";
import type { Store } from "../store/store.js";
import type { Legend } from "../network/legend.js";
import { toRecord, type MessageRecord } from "./record.js";

/** How much may wait in memory for a slow reader when there is no store to wait in. */
const MAX_WAITING_BYTES = 4 << 20;
const PAGE_MESSAGES = 256;
/** At exit, a reader that takes nothing for this long is left behind. */
const PATIENCE_MS = 10_000;

export interface PrintOptions {
  readonly stream: Writable;
  /** One line, without its newline. */
  readonly format: (record: MessageRecord) => string;
}

/** A message in one line, for a person. */
export function describeRecord(record: MessageRecord): string {
  const { sensor, name, seq, via, relay, rssiDbm, values, units } = record;
  const unitOf = new Map(Object.entries(units ?? {}));
  const readings = Object.entries(values ?? {}).map(([field, value]) =>
    `${isolate(field)} ${value ?? "?"} ${isolate(unitOf.get(field) ?? "")}`.trimEnd(),
  );
  const level = rssiDbm === undefined ? "" : ` ${rssiDbm} dBm`;
  return [
    record.sentAt,
    `sensor ${sensor}${name ? ` (${isolate(name)})` : ""}`.padEnd(10),
    `seq ${seq}`.padEnd(8),
    (via === "direct" ? `direct${level}` : `via relay ${relay ?? ""}`).padEnd(15),
    readings.join(", ") || record.payload,
  ].join("  ");
}

/** Writes a line for each message, in memory that stays bounded however slowly the stream is read. */
export class Printer {
  /** Lines that were given up because the reader was too slow. */
  skipped = 0;
  readonly #options: PrintOptions;
  readonly #log: (line: string) => void;
  readonly #store: Store | undefined;
  #rowId: number;
  #catchingUp: Promise<void> | undefined;

  /** With a store it prints what that gains from now on, and a slow reader only falls behind. */
  constructor(options: PrintOptions, log: (line: string) => void, store?: Store) {
    this.#options = options;
    this.#log = log;
    this.#store = store;
    this.#rowId = store?.lastRowId ?? 0;
    store?.on("commit", () => void this.#catchUp());
    options.stream.on("drain", () => void this.#catchUp());
  }

  /** Prints a message that is in no store. */
  print(message: Message, legend: Legend): void {
    const { stream } = this.#options;
    if (stream.writableLength < MAX_WAITING_BYTES) stream.write(this.#line(message, legend));
    else if (this.skipped++ === 0)
      this.#log("the output is read too slowly, so lines are being skipped: with --data none would be");
  }

  /** Resolves when every line has left the process, or the reader has stopped taking any. */
  async finish(): Promise<void> {
    const { stream } = this.#options;
    if (this.skipped > 0)
      this.#log(`${this.skipped} lines were skipped because the output was read too slowly`);
    for (await this.#catchUp(); stream.writableLength > 0 && !stream.destroyed; await this.#catchUp()) {
      const written = new Promise((done) => stream.write("", () => done(true)));
      if (await Promise.race([written, sleep(PATIENCE_MS, false, { ref: false })])) continue;
      return this.#log("nothing is reading the output, so its last lines were not printed");
    }
  }

  /** Prints from the store until it is up to date or the stream is full. */
  #catchUp(): Promise<void> {
    return (this.#catchingUp ??= this.#printStored()
      .catch((error: unknown) => this.#log(`printing is held up: ${messageOf(error)}`))
      .finally(() => (this.#catchingUp = undefined)));
  }

  async #printStored(): Promise<void> {
    const { stream } = this.#options;
    while (this.#store && this.#rowId < this.#store.lastRowId && !stream.writableNeedDrain) {
      const { lastRowId } = this.#store;
      const page = await this.#store.after(this.#rowId, PAGE_MESSAGES);
      this.#rowId = page.at(-1)?.rowId ?? lastRowId;
      stream.write(page.map(({ message, legend }) => this.#line(message, legend)).join(""));
    }
  }

  #line(message: Message, legend: Legend): string {
    return `${this.#options.format(toRecord(message, legend))}\n`;
  }
}
