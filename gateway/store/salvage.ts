import type { Legend } from "../network/legend.js";
import { PageFile } from "./page-file.js";
import { freePages, recordsOn, type Column, type PageRecord } from "./records.js";
import { isPlausible, toStored, type MessageRow, type StoredMessage } from "./rows.js";
import { hasStaleLog } from "./stale-log.js";

/**
 * A page's table is known by its columns, since the schema may be lost too: a letter for each null, number,
 * text or blob, after a # if the record has a row id.
 */
const SHAPES = {
  messages: /^#_nnn[n_]btnnnt[n_]{3}[b_]nn$/,
  timeIndex: /^nn$/,
  sequence: /^#tn$/,
  legends: /^#_t$/,
  state: /^#tttn$/,
  progress: /^#tnnt$/,
  counterLog: /^#tnn$/,
  counters: /^tnnt$/,
  reports: /^#_ntb$/,
  journal: /^#_nb$/,
  notes: /^ttt$/,
};

type Table = keyof typeof SHAPES;

/** A run of messages that could not be read, and when those on either side of it were sent. */
export interface Loss {
  readonly count: number;
  readonly lastRowId: number;
  readonly afterMs?: number;
  readonly beforeMs?: number;
}

function shapeOf({ rowId, columns }: PageRecord): string {
  const letterOf = (column: Column): string =>
    column === null ? "_" : typeof column === "object" ? "b" : typeof column === "number" ? "n" : "t";
  return (rowId === undefined ? "" : "#") + columns.map(letterOf).join("");
}

/** A lost sector may end in the middle of a record, and leave its shape as it was. */
function isWhole(column: Column): boolean {
  return typeof column !== "string" || !/[\0\ufffd]/.test(column);
}

export function parseOrNothing<Value>(json: Column): Value | undefined {
  try {
    return JSON.parse(String(json)) as Value;
  } catch {
    return undefined;
  }
}

/** Reads a store page by page without SQLite, which gives up at the first fault. It changes nothing. */
export class Salvage {
  readonly legends = new Map<number, Legend>();
  /** The newest message that the store is known to have had. */
  readonly lastRowId: number;
  /** Filled in as `messageRecords` goes. */
  readonly losses: Loss[] = [];
  hasLostLegend = false;
  readonly networkId: number | undefined;
  readonly #file: PageFile;
  /** In the order of their rows. */
  readonly #pages = new Map<string, { page: number; rowId: number }[]>();

  constructor(path: string) {
    const file = (this.#file = new PageFile(path, !hasStaleLog(path)));
    const free = freePages(file);
    for (const page of file.pages.filter((page) => !free.has(page))) this.#classify(page);
    for (const pages of this.#pages.values()) pages.sort((a, b) => a.rowId - b.rowId);
    for (const { rowId = 0, columns } of this.records("legends")) {
      const legend = parseOrNothing<Legend>(columns[1]);
      if (legend) this.legends.set(rowId, legend);
    }
    const [sequence] = this.records("sequence");
    this.lastRowId = Number(sequence?.columns[1] ?? 0);
    const [[state], [legend]] = [this.records("state"), this.legends.values()];
    this.networkId = state ? Number(/\d+$/.exec(String(state.columns[1]))) : legend?.networkId;
  }

  *records(table: Table): Generator<PageRecord> {
    for (const { page } of this.#pages.get(table) ?? [])
      for (const record of recordsOn(this.#file, page))
        if (SHAPES[table].test(shapeOf(record)) && record.columns.every(isWhole)) yield record;
  }

  /** Every column of each message that can be read, its id first, in the order of delivery. */
  *messageRecords(): Generator<Column[]> {
    let [firstId, lastId] = [Infinity, this.lastRowId];
    for (const { columns } of this.records("timeIndex"))
      [firstId, lastId] = [Math.min(firstId, Number(columns[1])), Math.max(lastId, Number(columns[1]))];
    let [nextId, afterMs]: [number, number?] = [firstId];
    let readId = 0;
    for (const { rowId = 0, columns } of this.records("messages")) {
      if (rowId <= readId || !isPlausible(columns)) continue;
      const sentAtMs = Number(columns[7]);
      if (rowId > nextId)
        this.losses.push({ count: rowId - nextId, lastRowId: rowId - 1, afterMs, beforeMs: sentAtMs });
      [readId, nextId, afterMs] = [rowId, rowId + 1, sentAtMs];
      yield [rowId, ...columns.slice(1)];
    }
    if (lastId >= nextId) this.losses.push({ count: lastId - nextId + 1, lastRowId: lastId, afterMs });
  }

  *messages(): Generator<StoredMessage> {
    for (const columns of this.messageRecords()) {
      const row = columns.with(5, (columns[5] as Buffer).toString("hex")) as MessageRow;
      yield toStored(row, (id) => this.legendOf(id));
    }
  }

  /** One that is lost has no names or fields. */
  legendOf(id: number): Legend {
    const legend = this.legends.get(id);
    if (legend) return legend;
    this.hasLostLegend = true;
    return { networkId: this.networkId ?? 0, names: {}, fields: [] };
  }

  close(): void {
    this.#file.close();
  }

  #classify(page: number): void {
    for (const record of recordsOn(this.#file, page)) {
      const shape = shapeOf(record);
      const [table] = Object.entries(SHAPES).find(([, pattern]) => pattern.test(shape)) ?? [];
      if (table === undefined) continue;
      const pages = this.#pages.get(table) ?? [];
      pages.push({ page, rowId: record.rowId ?? 0 });
      this.#pages.set(table, pages);
      return;
    }
  }
}
