import { bytesEqual } from "../../shared/bytes.js";
import type { Reception } from "../forwarder/reception.js";

const TABLE_BITS = 10;

export interface Sighting {
  readonly reception: Reception;
  timeUs: number;
}

function placeOf({ spreadingFactor, bytes }: Reception): number {
  let hash = spreadingFactor;
  for (let i = 0; i < bytes.length; i++) hash = Math.imul(hash ^ bytes[i], 0x9e3779b1);
  return hash >>> (32 - TABLE_BITS);
}

/**
 * Recognises a frame that is reported again. It is only a cache: a frame that another has displaced
 * goes on to the decoder and the replay check, which also know a duplicate.
 */
export class RecentFrames {
  readonly #sightings = new Array<Sighting | undefined>(1 << TABLE_BITS).fill(undefined);

  find(reception: Reception): Sighting | undefined {
    const sighting = this.#sightings[placeOf(reception)];
    const isSame =
      sighting?.reception.spreadingFactor === reception.spreadingFactor &&
      bytesEqual(sighting.reception.bytes, reception.bytes);
    return isSame ? sighting : undefined;
  }

  add(reception: Reception, timeUs: number): void {
    this.#sightings[placeOf(reception)] = { reception, timeUs };
  }
}
