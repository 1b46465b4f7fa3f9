import { xorInto } from "../../shared/bytes.js";

/** Past these limits the oldest are given up, which bounds both memory and the work for one sum. */
const MAX_ROWS = 512;
const MAX_UNKNOWNS = 2048;

interface Row {
  /** Ascending, so the first is the oldest. That one is the row's pivot, and is in no other row. */
  ids: number[];
  readonly value: Uint8Array;
}

function addRow(target: Row, source: Row): void {
  const [a, b] = [target.ids, source.ids];
  const ids: number[] = [];
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    if (j === b.length || (i < a.length && a[i] < b[j])) ids.push(a[i++]);
    else if (i === a.length || b[j] < a[i]) ids.push(b[j++]);
    else [i, j] = [i + 1, j + 1];
  }
  target.ids = ids;
  xorInto(target.value, source.value);
}

/**
 * The sums that peeling could not finish, in reduced row echelon form over GF(2). In that form an unknown
 * can be solved exactly when it is alone in a row, and the oldest can be dropped at no cost to the rest.
 */
export class Equations<Unknown> {
  readonly #ids = new Map<Unknown, number>();
  readonly #unknowns = new Map<number, Unknown>();
  readonly #rowsByPivot = new Map<number, Row>();
  #solvedRows: Row[] = [];
  #nextId = 0;

  get rowCount(): number {
    return this.#rowsByPivot.size;
  }

  involves(unknown: Unknown): boolean {
    return this.#ids.has(unknown);
  }

  /** Whether it has a row of its own, and so will be solved as soon as some newer unknowns are. */
  isPivot(unknown: Unknown): boolean {
    return this.#rowsByPivot.has(this.#ids.get(unknown) ?? -1);
  }

  /** Takes over `value`. Returns false if the equation contradicts the others. */
  add(unknowns: readonly Unknown[], value: Uint8Array): boolean {
    const firstNewId = this.#nextId;
    const ids = unknowns.map((unknown) => this.#idOf(unknown)).sort((a, b) => a - b);
    const row = { ids, value };
    for (const id of ids) {
      const pivotRow = this.#rowsByPivot.get(id);
      if (pivotRow) addRow(row, pivotRow);
    }
    if (row.ids.length === 0) return value.every((byte) => byte === 0);
    const pivot = row.ids[0];
    if (pivot < firstNewId) {
      for (const other of this.#rowsByPivot.values()) {
        if (!other.ids.includes(pivot)) continue;
        addRow(other, row);
        if (other.ids.length === 1) this.#solvedRows.push(other);
      }
    }
    this.#rowsByPivot.set(pivot, row);
    if (row.ids.length === 1) this.#solvedRows.push(row);
    return true;
  }

  /** Removes and returns every unknown that the equations now determine. */
  takeSolved(): [Unknown, Uint8Array][] {
    const rows = this.#solvedRows;
    this.#solvedRows = [];
    return rows.map((row) => [this.#remove(row.ids[0]), row.value]);
  }

  /** Drops the oldest unknowns while they are stale or there are too many. */
  prune(isStale: (unknown: Unknown) => boolean): void {
    for (const [id, unknown] of this.#unknowns) {
      if (!isStale(unknown) && this.#unknowns.size <= MAX_UNKNOWNS && this.rowCount <= MAX_ROWS) return;
      this.#remove(id);
    }
  }

  clear(): void {
    this.#solvedRows = [];
    this.prune(() => true);
  }

  #idOf(unknown: Unknown): number {
    let id = this.#ids.get(unknown);
    if (id === undefined) {
      id = this.#nextId++;
      this.#ids.set(unknown, id);
      this.#unknowns.set(id, unknown);
    }
    return id;
  }

  #remove(id: number): Unknown {
    const unknown = this.#unknowns.get(id) as Unknown;
    this.#rowsByPivot.delete(id);
    this.#unknowns.delete(id);
    this.#ids.delete(unknown);
    return unknown;
  }
}
