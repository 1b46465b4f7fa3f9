import type { Timer } from "../../firmware/ports.js";

class Event implements Timer {
  readonly timeUs: number;
  readonly order: number;
  callback: (() => void) | undefined;

  constructor(timeUs: number, order: number, callback: () => void) {
    this.timeUs = timeUs;
    this.order = order;
    this.callback = callback;
  }

  cancel(): void {
    this.callback = undefined;
  }

  precedes(other: Event): boolean {
    return this.timeUs < other.timeUs || (this.timeUs === other.timeUs && this.order < other.order);
  }
}

/** The simulation's true time and its pending events, in a binary heap. */
export class VirtualTime {
  nowUs = 0;
  readonly #heap: Event[] = [];
  #eventCount = 0;

  /** Events of one instant run in the order in which they were set. */
  at(timeUs: number, callback: () => void): Timer {
    return this.#push(new Event(Math.max(timeUs, this.nowUs), ++this.#eventCount, callback));
  }

  /** Runs before the instant's other events, so that a frame which ends on a boundary belongs to the slot before. */
  firstAt(timeUs: number, callback: () => void): Timer {
    return this.#push(new Event(timeUs, -1 / ++this.#eventCount, callback));
  }

  runUntil(timeUs: number): void {
    while (this.#heap.length > 0 && this.#heap[0].timeUs <= timeUs) {
      const event = this.#pop();
      this.nowUs = event.timeUs;
      event.callback?.();
    }
    this.nowUs = Math.max(this.nowUs, timeUs);
  }

  #push(event: Event): Event {
    const heap = this.#heap;
    let index = heap.length;
    while (index > 0 && event.precedes(heap[(index - 1) >> 1])) {
      heap[index] = heap[(index - 1) >> 1];
      index = (index - 1) >> 1;
    }
    return (heap[index] = event);
  }

  #pop(): Event {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop() as Event;
    if (heap.length === 0) return first;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && heap[child + 1].precedes(heap[child])) child++;
      if (last.precedes(heap[child])) break;
      heap[index] = heap[child];
      index = child;
    }
    heap[index] = last;
    return first;
  }
}
