import { sealReadingInSteps } from "../../shared/security/seal.js";
import { finish, type Work } from "../../shared/work.js";
import type { Clock, Reading, Timer } from "../ports.js";
import { takeCounter, type NodeParts } from "../role.js";

/** A reading that has not finished by then counts as failed. */
export const READING_LIMIT_US = 10_000_000;

function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

/**
 * Runs the user's reading, and calls back once: at once unless it returns a promise, and with an error if
 * it throws, rejects or takes too long. While it waits, the returned timer cancels the callback.
 */
export function takeReading(
  reading: Reading,
  payload: Uint8Array,
  clock: Clock,
  limitUs: number,
  onDone: (error?: Error) => void,
): Timer | undefined {
  let promise: PromiseLike<void> | undefined;
  try {
    const result = reading(payload) as PromiseLike<void> | undefined;
    if (typeof result?.then === "function") promise = result;
  } catch (thrown) {
    return void onDone(asError(thrown));
  }
  if (!promise) return void onDone();
  let isWaiting = true;
  const cancel = (): void => {
    isWaiting = false;
    timer.cancel();
  };
  const end = (error?: Error): void => {
    if (!isWaiting) return;
    cancel();
    onDone(error);
  };
  // The callback runs from a timer, since an exception inside a promise's handler would be swallowed.
  const settle = (error?: Error): void => void clock.at(clock.nowUs(), () => end(error));
  const timer = clock.at(clock.nowUs() + limitUs, () =>
    end(new Error(`the reading did not finish in ${Math.round(limitUs / 1e5) / 10} s`)),
  );
  promise.then(
    () => settle(),
    (thrown) => settle(asError(thrown)),
  );
  return { cancel };
}

/** The frame for a reading that has ended. Undefined, and counted, if it failed or no counter can be had. */
export function sealMessage(parts: NodeParts, payload: Uint8Array, error?: Error): Uint8Array | undefined {
  return finish(sealMessageInSteps(parts, payload, error));
}

export function* sealMessageInSteps(
  parts: NodeParts,
  payload: Uint8Array,
  error?: Error,
): Work<Uint8Array | undefined> {
  const { sync, settings, cipher, counts, ports } = parts;
  const { framing } = sync.plan;
  if (error) {
    counts.readingFailed++;
    ports.onReadingError?.(error);
    return undefined;
  }
  const counter = takeCounter(parts);
  if (counter === undefined) return undefined;
  return framing.encodeSensorFrame(yield* sealReadingInSteps(framing, cipher, settings.id, counter, payload));
}
