import type { StoredMessage } from "../../store/rows.js";
import type { Store } from "../../store/store.js";
import type { Refusal } from "./refusals.js";

const PAGE_MESSAGES = 32;
/** Past this the oldest runs are joined, and what lay between them is published again under the same ids. */
const MAX_RUNS = 1000;

/** All of a sensor's messages from one row to another. */
type Run = [firstRowId: number, lastRowId: number];

interface Kept {
  runs: Run[];
  count: number;
  /** The sensor's latest message was refused, so a further refusal only lengthens the last run. */
  isGrowing: boolean;
}

/** The messages that the broker refused. They stay in the store, whose notes say which they are. */
export class KeptMessages {
  readonly #store: Store;
  readonly #bySensor: Map<string, Kept>;

  constructor(store: Store) {
    this.#store = store;
    this.#bySensor = store.notes<Kept>("mqtt-kept");
    for (const [sensor, kept] of [...this.#bySensor]) this.#save(Number(sensor), kept);
  }

  get sensors(): number[] {
    return [...this.#bySensor.keys()].map(Number);
  }

  get count(): number {
    return [...this.#bySensor.values()].reduce((sum, { count }) => sum + count, 0);
  }

  has(sensor: number): boolean {
    return this.#bySensor.has(String(sensor));
  }

  /** Takes the answer to each message's first try, in the store's order. */
  note(sensor: number, rowId: number, isRefused: boolean): void {
    const known = this.#bySensor.get(String(sensor));
    if (!isRefused && !known?.isGrowing) return;
    const kept = known ?? { runs: [], count: 0, isGrowing: false };
    if (isRefused) {
      kept.count++;
      if (kept.isGrowing) kept.runs[kept.runs.length - 1][1] = rowId;
      else kept.runs.push([rowId, rowId]);
    }
    kept.isGrowing = isRefused;
    this.#save(sensor, kept);
  }

  /** Offers a sensor's kept messages again, oldest first. Returns the refusal that ended it, or else the last one. */
  async retry(
    sensor: number,
    publish: (stored: StoredMessage) => Promise<Refusal | undefined>,
  ): Promise<Refusal | undefined> {
    let refusal: Refusal | undefined;
    let refusedRowId = 0;
    // The first goes alone, since the topic is most likely still denied.
    for (let afterRowId = 0, limit = 1; refusal?.scope !== "topic"; limit = PAGE_MESSAGES) {
      const run = this.#bySensor.get(String(sensor))?.runs.find(([, last]) => last > afterRowId);
      if (!run) break;
      const [firstRowId, lastRowId] = run;
      const found = await this.#store.after(Math.max(afterRowId, firstRowId - 1), limit, sensor);
      const page = found.filter(({ rowId }) => rowId <= lastRowId);
      // They were deleted while MQTT was off, or lost with a damaged page.
      if (page.length === 0) this.#release(sensor, (afterRowId = lastRowId), refusedRowId);
      for (const [index, answer] of page.map(publish).entries()) {
        const refused = await answer;
        afterRowId = page[index].rowId;
        if (refused) [refusal, refusedRowId] = [refused, afterRowId];
        else this.#release(sensor, afterRowId, refusedRowId);
      }
    }
    return refusal;
  }

  /** Cuts a message out of its run, with all since the last one that was refused again. */
  #release(sensor: number, rowId: number, refusedRowId: number): void {
    const kept = this.#bySensor.get(String(sensor));
    if (!kept) return;
    if (rowId === kept.runs.at(-1)?.[1]) kept.isGrowing = false;
    kept.runs = kept.runs
      .flatMap(([first, last]): Run[] =>
        rowId < first || rowId > last
          ? [[first, last]]
          : [
              [first, refusedRowId],
              [rowId + 1, last],
            ],
      )
      .filter(([first, last]) => first <= last);
    kept.count = Math.max(kept.runs.length, kept.count - 1);
    this.#save(sensor, kept);
  }

  #save(sensor: number, kept: Kept): void {
    const { runs } = kept;
    const hold = `mqtt ${sensor}`;
    if (runs.length > MAX_RUNS) runs.splice(0, 2, [runs[0][0], runs[1][1]]);
    if (runs.length === 0) {
      this.#bySensor.delete(String(sensor));
      this.#store.holds.delete(hold);
    } else {
      this.#bySensor.set(String(sensor), kept);
      this.#store.holds.set(hold, { afterRowId: runs[0][0] - 1, sensor });
    }
  }
}
