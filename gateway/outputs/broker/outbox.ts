import { messageOf } from "../../network/errors.js";
import type { StoredMessage } from "../../store/rows.js";
import type { Store } from "../../store/store.js";
import type { Refusal } from "./refusals.js";
import { KeptMessages } from "./kept-messages.js";

const MAX_UNANSWERED = 128;
/** A refusal that is not of the whole topic means going through every kept message, so that waits this long for each. */
const REST_MS_A_MESSAGE = 20;

type Publish = (stored: StoredMessage) => Promise<Refusal | undefined>;

/** Publishes the store's messages in order. The store is the only queue, and a refused message is set aside in it. */
export class Outbox {
  /** The last refusal of each sensor that has messages set aside. */
  readonly refusals = new Map<number, Refusal>();
  /** Why the store could not be read. */
  problem: string | undefined;
  readonly #store: Store;
  readonly #publish: Publish;
  readonly #kept: KeptMessages;
  readonly #unanswered: { rowId: number; sensor: number; answer: Promise<Refusal | undefined> }[] = [];
  readonly #restsUntilMs = new Map<number, number>();
  #sentRowId: number;
  #isReading = false;
  #isRetrying = false;
  #isClosed = false;

  constructor(store: Store, publish: Publish) {
    this.#store = store;
    this.#publish = publish;
    this.#kept = new KeptMessages(store);
    this.#sentRowId = store.publishedRowId;
  }

  /** Messages that the broker has yet to answer for the first time. */
  get unanswered(): number {
    return this.#store.lastRowId - this.#store.publishedRowId;
  }

  get isSettled(): boolean {
    return this.unanswered === 0 && !this.#isRetrying;
  }

  get keptCount(): number {
    return this.#kept.count;
  }

  /** Sends what the store has gained, as far as the window allows. */
  catchUp(): void {
    const hasRoom = this.#unanswered.length <= MAX_UNANSWERED / 2;
    if (this.#isReading || this.#isClosed || !hasRoom || this.#sentRowId >= this.#store.lastRowId) return;
    this.#isReading = true;
    this.#sendPage().then(
      () => {
        this.#isReading = false;
        this.problem = undefined;
        this.catchUp();
      },
      (error) => {
        this.#isReading = false;
        this.problem = messageOf(error);
      },
    );
  }

  /** Offers the kept messages again. A broker that has just come may have other limits than the last. */
  async retry(isNewBroker: boolean): Promise<void> {
    if (isNewBroker) this.#restsUntilMs.clear();
    if (this.#isRetrying) return;
    this.#isRetrying = true;
    try {
      for (const sensor of this.#kept.sensors) {
        if (this.#isClosed || performance.now() < (this.#restsUntilMs.get(sensor) ?? 0)) continue;
        const refusal = await this.#kept.retry(sensor, this.#publish);
        if (refusal && refusal.scope !== "topic")
          this.#restsUntilMs.set(sensor, performance.now() + REST_MS_A_MESSAGE * this.keptCount);
        if (refusal) this.refusals.set(sensor, refusal);
        else if (!this.#kept.has(sensor)) this.refusals.delete(sensor);
      }
    } catch (error) {
      this.problem = messageOf(error);
    }
    this.#isRetrying = false;
  }

  close(): void {
    this.#isClosed = true;
  }

  async #sendPage(): Promise<void> {
    const { lastRowId } = this.#store;
    const page = await this.#store.after(this.#sentRowId, MAX_UNANSWERED / 2);
    if (this.#isClosed) return;
    // An empty page means that the rest was deleted while there was no broker to wait for.
    this.#sentRowId = page.at(-1)?.rowId ?? lastRowId;
    const wasIdle = this.#unanswered.length === 0;
    for (const stored of page)
      this.#unanswered.push({
        rowId: stored.rowId,
        sensor: stored.message.sensor,
        answer: this.#publish(stored),
      });
    if (wasIdle) void this.#takeAnswers();
  }

  async #takeAnswers(): Promise<void> {
    while (this.#unanswered.length > 0) {
      const [{ rowId, sensor, answer }] = this.#unanswered;
      const refusal = await answer;
      if (this.#isClosed) return;
      this.#unanswered.shift();
      if (refusal) this.refusals.set(sensor, refusal);
      this.#kept.note(sensor, rowId, refusal !== undefined);
      this.#store.markPublished(rowId);
      this.catchUp();
    }
    if (this.#store.publishedRowId < this.#sentRowId) this.#store.markPublished(this.#sentRowId);
  }
}
