import type { Store } from "./store.js";

const DAY_MS = 86_400_000;
const SWEEP_MS = 60_000;
/** A long backlog goes in steps of this size, with receptions served in between. */
const STEP_MESSAGES = 2000;
const STEP_PAUSE_MS = 50;

export interface RetentionOptions {
  readonly days: number;
  /** With a broker, a message stays until it has been published, however old it is. */
  readonly hasBroker: boolean;
  readonly nowMs: () => number;
  readonly log: (line: string) => void;
}

/** Deletes old messages until the returned function is called. */
export function startRetention(store: Store, { days, hasBroker, nowMs, log }: RetentionOptions): () => void {
  const unpublished = store.lastRowId - store.publishedRowId;
  if (!hasBroker && store.publishedRowId > 0 && unpublished > 0)
    log(`MQTT is now off, so retention will delete ${unpublished} messages that were never published`);
  let wasHolding = false;
  const sweep = (): void => {
    const cutoffMs = nowMs() - days * DAY_MS;
    const lastRowId = hasBroker ? store.publishedRowId : store.lastRowId;
    const isDone = store.deleteBefore(cutoffMs, lastRowId, STEP_MESSAGES) < STEP_MESSAGES;
    timer = setTimeout(sweep, isDone ? SWEEP_MS : STEP_PAUSE_MS);
    if (!isDone) return;
    const isHolding = hasBroker && store.hasMessageBefore(cutoffMs);
    if (isHolding && !wasHolding)
      log(`keeping messages older than ${days} days until the broker has taken them`);
    wasHolding = isHolding;
  };
  let timer = setTimeout(sweep);
  return () => clearTimeout(timer);
}
