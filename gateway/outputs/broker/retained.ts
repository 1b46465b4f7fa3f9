import type { Broker } from "./broker.js";
import type { Refusal } from "./refusals.js";

/** Few at a time, so that sensors' messages are not kept waiting behind them. */
const MAX_UNANSWERED = 8;

/** Topics of which only the last value matters. It keeps the broker's copy of each up to date. */
export class RetainedTopics {
  readonly refusals = new Map<string, Refusal>();
  readonly #broker: Broker;
  readonly #everSet: Map<string, true>;
  readonly #onRefusal: (topic: string, refusal: Refusal) => void;
  readonly #values = new Map<string, string>();
  readonly #due = new Set<string>();
  readonly #unanswered = new Set<string>();

  /** `everSet` outlasts restarts, and holds each topic until the broker has removed it. */
  constructor(
    broker: Broker,
    everSet: Map<string, true>,
    onRefusal: (topic: string, refusal: Refusal) => void,
  ) {
    this.#broker = broker;
    this.#everSet = everSet;
    this.#onRefusal = onRefusal;
  }

  get topics(): string[] {
    return [...this.#values.keys()];
  }

  get isSettled(): boolean {
    return this.#due.size + this.#unanswered.size === 0;
  }

  wasEverSet(topic: string): boolean {
    return this.#everSet.has(topic);
  }

  set(topic: string, value: string): void {
    if (this.#values.get(topic) === value) return;
    if (!this.#everSet.has(topic)) this.#everSet.set(topic, true);
    this.#values.set(topic, value);
    this.resend([topic]);
  }

  /** Gives up whatever else is still to be sent. */
  setLast(topic: string, value: string): void {
    this.#due.clear();
    this.set(topic, value);
  }

  /** Removes from the broker what an earlier run set and this one has not. An empty value does that. */
  removeOthers(): void {
    for (const topic of this.#everSet.keys()) if (!this.#values.has(topic)) this.set(topic, "");
  }

  resend(topics: Iterable<string> = this.#values.keys()): void {
    for (const topic of topics) if (this.#values.has(topic)) this.#due.add(topic);
    this.#pump();
  }

  /** Tries the topic that was refused longest ago. If the broker takes it, the others follow. */
  retry(): void {
    const [topic] = this.refusals.keys();
    if (topic !== undefined) this.resend([topic]);
  }

  #pump(): void {
    for (const topic of this.#due) {
      if (!this.#broker.session || this.#unanswered.size >= MAX_UNANSWERED) return;
      if (!this.#unanswered.has(topic)) void this.#send(topic);
    }
  }

  async #send(topic: string): Promise<void> {
    const value = this.#values.get(topic) ?? "";
    this.#due.delete(topic);
    this.#unanswered.add(topic);
    const refusal = await this.#broker.publish(topic, value, true);
    this.#unanswered.delete(topic);
    const wasRefused = this.refusals.delete(topic);
    if (refusal) {
      this.refusals.set(topic, refusal);
      this.#onRefusal(topic, refusal);
    } else if (value === "" && !this.#due.has(topic)) {
      this.#values.delete(topic);
      this.#everSet.delete(topic);
    }
    if (wasRefused && !refusal) this.retry();
    this.#pump();
  }
}
