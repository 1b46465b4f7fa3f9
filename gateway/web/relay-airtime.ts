const MINUTE_US = 60_000_000;
/** The law counts airtime by the hour. */
const MINUTES = 60;

/** What was heard of one relay in the last hour, by the minute. */
export class RelayAirtime {
  lastHeardUs: number | undefined;
  readonly #sinceUs: number;
  readonly #byMinute = new Map<number, number>();

  constructor(sinceUs: number) {
    this.#sinceUs = sinceUs;
  }

  add(airtimeUs: number, nowUs: number): void {
    const minute = Math.floor(nowUs / MINUTE_US);
    this.#byMinute.set(minute, (this.#byMinute.get(minute) ?? 0) + airtimeUs);
    if (this.#byMinute.size > MINUTES) this.#byMinute.delete([...this.#byMinute.keys()][0]);
    this.lastHeardUs = nowUs;
  }

  duty(nowUs: number): number {
    const firstMinute = Math.floor(nowUs / MINUTE_US) - MINUTES + 1;
    let airtimeUs = 0;
    for (const [minute, us] of this.#byMinute)
      if (minute >= firstMinute && minute < firstMinute + MINUTES) airtimeUs += us;
    // One frame in the first seconds is no duty cycle.
    return airtimeUs / Math.max(MINUTE_US, nowUs - Math.max(this.#sinceUs, firstMinute * MINUTE_US));
  }
}
