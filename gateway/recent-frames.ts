import type { Reception } from "./reception.js";

const FRAMES_PER_TABLE = 512;

export interface Sighting {
  readonly forwarder: string;
  timeUs: number;
}

/** The last few hundred frames, to recognise one that is reported again. */
export class RecentFrames {
  #current = new Map<string, Sighting>();
  #previous = new Map<string, Sighting>();

  static keyOf({ spreadingFactor, bytes }: Reception): string {
    return (
      String.fromCharCode.apply(undefined, bytes as unknown as number[]) +
      String.fromCharCode(spreadingFactor)
    );
  }

  find(key: string): Sighting | undefined {
    return this.#current.get(key) ?? this.#previous.get(key);
  }

  add(key: string, sighting: Sighting): void {
    if (this.#current.size === FRAMES_PER_TABLE) [this.#previous, this.#current] = [this.#current, new Map()];
    this.#current.set(key, sighting);
  }
}
