import { bytesEqual } from "../../shared/bytes.js";
import type { Reception } from "../forwarder/reception.js";
import type { Fix } from "../time/fix.js";
import type { Track } from "../time/track.js";

const TABLE_BITS = 10;

export interface FirstReport {
  readonly reception: Reception;
  readonly fix: Fix;
  /** These follow the oldest track that has reported the frame. */
  timeUs: number;
  tmst: number | undefined;
  track: Track | undefined;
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
  readonly #reports = new Array<FirstReport | undefined>(1 << TABLE_BITS).fill(undefined);

  find(reception: Reception): FirstReport | undefined {
    const first = this.#reports[placeOf(reception)];
    const isSame =
      first?.reception.spreadingFactor === reception.spreadingFactor &&
      bytesEqual(first.reception.bytes, reception.bytes);
    return isSame ? first : undefined;
  }

  add(report: FirstReport): void {
    this.#reports[placeOf(report.reception)] = report;
  }
}
