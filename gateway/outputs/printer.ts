import type { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Message } from "../receiver/message.js";
import type { StoreReader } from "../store/reader.js";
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
    `${field} ${value ?? "?"} ${unitOf.get(field) ?? ""}`.trimEnd(),
  );
  const level = rssiDbm === undefined ? "" : ` ${rssiDbm} dBm`;
  return [
    record.sentAt,
    `sensor ${sensor}${name ? ` (${name})` : ""}`.padEnd(10),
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
  readonly #backlog: { readonly reader: StoreReader; rowId: number } | undefined;

  /** With a store it prints what follows `rowId`, and a slow reader only falls behind. */
  constructor(
    options: PrintOptions,
    log: (line: string) => void,
    backlog?: { readonly reader: StoreReader; rowId: number },
  ) {
    this.#options = options;
    this.#log = log;
    this.#backlog = backlog;
  }

  /** Prints a message that is in no store. */
  print(message: Message, legend: Legend): void {
    const { stream } = this.#options;
    if (stream.writableLength < MAX_WAITING_BYTES) stream.write(this.#line(message, legend));
    else if (this.skipped++ === 0)
      this.#log("the output is read too slowly, so lines are being skipped: with --data none would be");
  }

  /** Prints from the store until it is up to date or the stream is full. */
  catchUp(): void {
    const { stream } = this.#options;
    while (this.#backlog && !stream.writableNeedDrain) {
      const page = this.#backlog.reader.after(this.#backlog.rowId, PAGE_MESSAGES);
      if (page.length === 0) return;
      this.#backlog.rowId = page[page.length - 1].rowId;
      stream.write(page.map(({ message, legend }) => this.#line(message, legend)).join(""));
    }
  }

  /** Resolves when every line has left the process, or the reader has stopped taking any. */
  async finish(): Promise<void> {
    const { stream } = this.#options;
    if (this.skipped > 0)
      this.#log(`${this.skipped} lines were skipped because the output was read too slowly`);
    for (this.catchUp(); stream.writableLength > 0 && !stream.destroyed; this.catchUp()) {
      const written = new Promise((done) => stream.write("", () => done(true)));
      if (await Promise.race([written, sleep(PATIENCE_MS, false, { ref: false })])) continue;
      return this.#log("nothing is reading the output, so its last lines were not printed");
    }
  }

  #line(message: Message, legend: Legend): string {
    return `${this.#options.format(toRecord(message, legend))}\n`;
  }
}
