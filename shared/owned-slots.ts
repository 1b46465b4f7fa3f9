export interface Layout {
  readonly slotUs: number;
  readonly periodUs: number;
  /** Kept free for the round at the start of each period. */
  readonly roundUs: number;
  /** Kept free at its end. */
  readonly marginUs: number;
  readonly sensorSlots: number;
  /** A block is this many sensors' slots, and then a turn for each relay. */
  readonly groupSlots: number;
  readonly turnSlots: number;
  readonly relayCount: number;
}

/**
 * Who owns which slot. Whole blocks follow each beacon round, and the sensors take their slots in order of
 * id, over and over. The order starts again after each round, or after as few as it takes to serve everyone,
 * so a sensor that wakes for a beacon soon has its slot.
 */
export class OwnedSlots {
  readonly blockSlots: number;
  /** In each period. The layout is of no use if this is 0. */
  readonly blockCount: number;
  /** The mean time between one sensor's slots, for those that have the fewest. */
  readonly cycleUs: number;
  readonly #layout: Layout;
  readonly #periodsPerOrder: number;

  constructor(layout: Layout) {
    const { slotUs, periodUs, sensorSlots, groupSlots } = layout;
    // Rounds do not start on a slot's boundary, which costs up to one slot.
    const freeSlots = Math.floor((periodUs - layout.roundUs - layout.marginUs) / slotUs) - 1;
    this.#layout = layout;
    this.blockSlots = groupSlots + layout.relayCount * layout.turnSlots;
    this.blockCount = Math.max(0, Math.floor(freeSlots / this.blockSlots));
    const perPeriod = this.blockCount * groupSlots;
    this.#periodsPerOrder = Math.ceil(sensorSlots / perPeriod);
    this.cycleUs =
      (this.#periodsPerOrder * periodUs) / Math.floor((this.#periodsPerOrder * perPeriod) / sensorSlots);
  }

  /** The first slot from `slot` on that is the sensor's. */
  nextOfSensor(sensor: number, slot: number): number {
    const { sensorSlots, groupSlots } = this.#layout;
    const perPeriod = this.blockCount * groupSlots;
    for (let period = this.#periodOf(slot); ; period++) {
      const first = this.#firstSlot(period);
      const since = Math.max(0, slot - first);
      const passed =
        Math.floor(since / this.blockSlots) * groupSlots + Math.min(since % this.blockSlots, groupSlots);
      const inTurn = ((period % this.#periodsPerOrder) * perPeriod + passed) % sensorSlots;
      const place = passed + ((sensor - 1 + 2 * sensorSlots - inTurn) % sensorSlots);
      if (place < perPeriod)
        return first + Math.floor(place / groupSlots) * this.blockSlots + (place % groupSlots);
    }
  }

  /** The first slot from `slot` on in which the relay's turn begins. */
  nextOfRelay(relay: number, slot: number): number {
    const offset = this.#layout.groupSlots + relay * this.#layout.turnSlots;
    const period = this.#periodOf(slot);
    const first = this.#firstSlot(period) + offset;
    const block = Math.max(0, Math.ceil((slot - first) / this.blockSlots));
    return block < this.blockCount ? first + block * this.blockSlots : this.#firstSlot(period + 1) + offset;
  }

  /** The number of the block that holds this slot, counted from its round. */
  blockOf(slot: number): number {
    return Math.floor((slot - this.#firstSlot(this.#periodOf(slot))) / this.blockSlots);
  }

  #periodOf(slot: number): number {
    return Math.floor((slot * this.#layout.slotUs) / this.#layout.periodUs);
  }

  #firstSlot(period: number): number {
    const { periodUs, roundUs, slotUs } = this.#layout;
    return Math.ceil((period * periodUs + roundUs) / slotUs);
  }
}
