import type { Timer } from "../../firmware/ports.js";

/** Moving this few events by hand is quicker than a splice. */
const NEAR_EVENTS = 8;

class Event implements Timer {
  readonly timeUs: number;
  readonly isFirst: boolean;
  callback: (() => void) | undefined;

  constructor(timeUs: number, isFirst: boolean, callback: () => void) {
    this.timeUs = timeUs;
    this.isFirst = isFirst;
    this.callback = callback;
  }

  cancel(): void {
    this.callback = undefined;
  }

  precedes(other: Event): boolean {
    return this.timeUs < other.timeUs || (this.timeUs === other.timeUs && this.isFirst && !other.isFirst);
  }
}

/** The simulation's true time and its pending events. */
export class VirtualTime {
  nowUs = 0;
  /** Latest first. Nearly all new events are among the next few, which makes this quicker than a heap. */
  readonly #events: Event[] = [];

  /** Events of one instant run in the order in which they were set. */
  at(timeUs: number, callback: () => void): Timer {
    return this.#insert(new Event(Math.max(timeUs, this.nowUs), false, callback));
  }

  /** Runs before the instant's other events, so that a frame which ends on a boundary belongs to the slot before. */
  firstAt(timeUs: number, callback: () => void): Timer {
    return this.#insert(new Event(timeUs, true, callback));
  }

  runUntil(timeUs: number): void {
    const events = this.#events;
    while (events.length > 0 && events[events.length - 1].timeUs <= timeUs) {
      const event = events.pop() as Event;
      this.nowUs = event.timeUs;
      event.callback?.();
    }
    this.nowUs = Math.max(this.nowUs, timeUs);
  }

  #insert(event: Event): Event {
    const events = this.#events;
    let high = events.length;
    if (high > NEAR_EVENTS && !event.precedes(events[high - NEAR_EVENTS])) {
      for (let low = 0; low < high;) {
        const middle = (low + high) >> 1;
        if (event.precedes(events[middle])) low = middle + 1;
        else high = middle;
      }
      events.splice(high, 0, event);
      return event;
    }
    for (; high > 0 && !event.precedes(events[high - 1]); high--) events[high] = events[high - 1];
    return (events[high] = event);
  }
}
