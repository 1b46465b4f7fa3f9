/** A job that pauses every few milliseconds of an ESP32's time, so that the board can serve its radio between. */
export type Work<Result = void> = Generator<void, Result, void>;

/** Does it all at once. */
export function finish<Result>(work: Work<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
