import type { Message } from "../../gateway/receiver/message.js";
import { bytesEqual } from "../../shared/bytes.js";
import { modulo } from "../../shared/slot-plan.js";
import { Delays, estimateP95 } from "./delays.js";
import { estimateDuty, estimateShare, sum, type Interval } from "./intervals.js";

/** Confidence intervals come from the spread between this many stretches of the run. */
const BATCHES = 20;

export interface Tally {
  readonly sent: number;
  readonly direct: number;
  readonly recovered: number;
  /** Delivered payloads that differ from what was sent. */
  readonly wrong: number;
  /** Messages that were delivered more than once. */
  readonly duplicates: number;
  /** Messages whose `sentAt` was further from the truth than its stated error. */
  readonly mistimed: number;
  readonly mlr: number;
  readonly mlrCi95: Interval;
  /** In the first and the second half of the run. */
  readonly mlrByHalf: readonly number[];
  /** The loss that there would have been with no relay. */
  readonly directLoss: number;
  /** The share that no gateway and no serving relay received, so the least loss that any protocol could have had. */
  readonly unheard: number;
  /** All relays together. */
  readonly rdc: number;
  readonly rdcCi95: Interval;
  /** From the start of a lost frame to its recovery. 0 if nothing was recovered. */
  readonly p95DelayS: number;
  readonly p95DelayCi95: Interval;
}

/** The last messages of one sensor, by counter. */
interface Recent {
  readonly counters: Float64Array;
  readonly sentUs: Float64Array;
  readonly stages: Uint8Array;
  newestCounter: number;
  /** The index of the last one to go on the air. */
  onAir: number;
}

/** A repair may come 512 intervals late, and a sensor may beat its mean rate meanwhile. */
const RECENT_MESSAGES = 1024;
/** Paper framing's sequence numbers are the counter modulo this. */
const PAPER_SEQ_COUNT = 256;
/** The gateway cannot know how long a forwarder held a report, which is up to 10 ms here, and it rounds. */
const REPORT_LAG_US = 12_000;
const [READ, HEARD, DELIVERED] = [1, 2, 3];

/** Payloads are a function of who sent them and when, so any delivery can be checked without keeping them. */
export type PureReading = (payload: Uint8Array, sensor: number, counter: number) => void;

const noise: PureReading = (payload, sensor, counter) => {
  for (let i = 0; i < payload.length; i++) {
    const mixed = Math.imul(
      Math.imul(counter, 0x9e3779b1) ^ Math.imul(sensor * 256 + i + 1, 0x85ebca6b),
      0xc2b2ae35,
    );
    payload[i] = Math.imul(mixed ^ (mixed >>> 15), 0x27d4eb2f) >>> 24;
  }
};

/** Compares what was sent between two times with what was delivered, in memory that does not grow. */
export class Ledger {
  readonly #fromUs: number;
  readonly #durationUs: number;
  readonly #reading: PureReading;
  readonly #sensors = new Map<number, Recent>();
  readonly #sent = new Float64Array(BATCHES);
  readonly #delivered = new Float64Array(BATCHES);
  readonly #relayUs = new Float64Array(BATCHES);
  readonly #delays = Array.from({ length: BATCHES }, () => new Delays());
  #direct = 0;
  #wrong = 0;
  #duplicates = 0;
  #mistimed = 0;
  #heard = 0;
  #relayFrames = 0;

  constructor(fromUs: number, durationUs: number, reading: PureReading = noise) {
    this.#reading = reading;
    this.#fromUs = fromUs;
    this.#durationUs = durationUs;
  }

  /** Makes up a sensor's reading. */
  read(payload: Uint8Array, sensor: number, counter: number): void {
    this.#reading(payload, sensor, counter);
    const recent = this.#recentOf(sensor);
    recent.newestCounter = counter;
    recent.counters[counter % RECENT_MESSAGES] = counter;
    recent.stages[counter % RECENT_MESSAGES] = READ;
  }

  /** The sensor's newest reading has gone on the air. */
  sensorSent(sensor: number, nowUs: number): void {
    const recent = this.#recentOf(sensor);
    recent.onAir = recent.newestCounter % RECENT_MESSAGES;
    recent.sentUs[recent.onAir] = nowUs;
    const batch = this.#batchOf(nowUs);
    if (batch !== undefined) this.#sent[batch]++;
  }

  /** A gateway or a serving relay has received the reading that the sensor last sent. */
  heard(sensor: number): void {
    const recent = this.#recentOf(sensor);
    this.#hear(recent, recent.onAir);
  }

  /** How many of the measured messages were heard and have yet to be delivered. */
  get outstanding(): number {
    return this.#heard - sum(this.#delivered);
  }

  /** Returns whether the frame falls in the measured time. */
  relaySent(airtimeUs: number, nowUs: number): boolean {
    const batch = this.#batchOf(nowUs);
    if (batch === undefined) return false;
    this.#relayUs[batch] += airtimeUs;
    this.#relayFrames++;
    return true;
  }

  delivered({ sensor, seq, counter, payload, via, sentAtMs, sentAtErrorMs }: Message, nowUs: number): void {
    const recent = this.#recentOf(sensor);
    const sentCounter = counter ?? recent.newestCounter - modulo(recent.newestCounter - seq, PAPER_SEQ_COUNT);
    const index = sentCounter % RECENT_MESSAGES;
    const isSent = recent.stages[index] >= READ && recent.counters[index] === sentCounter;
    const sentPayload = new Uint8Array(payload.length);
    if (isSent) this.#reading(sentPayload, sensor, sentCounter);
    if (!isSent || !bytesEqual(payload, sentPayload)) return void this.#wrong++;
    if (recent.stages[index] === DELIVERED) return void this.#duplicates++;
    this.#hear(recent, index);
    recent.stages[index] = DELIVERED;
    const batch = this.#batchOf(recent.sentUs[index]);
    if (batch === undefined) return;
    this.#delivered[batch]++;
    if (Math.abs(sentAtMs * 1000 - recent.sentUs[index]) > sentAtErrorMs * 1000 + REPORT_LAG_US)
      this.#mistimed++;
    if (via === "direct") this.#direct++;
    else this.#delays[batch].add(nowUs - recent.sentUs[index]);
  }

  /** With few events, the intervals reach as far as a relay's frame and a recovery might take. */
  tally(longestFrameUs = 0, longestDelayUs = 0): Tally {
    const [sent, delivered] = [sum(this.#sent), sum(this.#delivered)];
    const mlr = estimateShare(
      Array.from(this.#sent, (whole, batch) => ({ part: whole - this.#delivered[batch], whole })),
    );
    const airtimes = Array.from(this.#relayUs, (part) => ({ part, whole: this.#durationUs / BATCHES }));
    const rdc = estimateDuty(airtimes, this.#relayFrames, longestFrameUs);
    const p95 = estimateP95(this.#delays, longestDelayUs / 1e6);
    return {
      sent,
      direct: this.#direct,
      recovered: delivered - this.#direct,
      wrong: this.#wrong,
      duplicates: this.#duplicates,
      mistimed: this.#mistimed,
      mlr: mlr.value,
      mlrCi95: mlr.interval,
      mlrByHalf: [0, BATCHES / 2].map((from) => this.#lossIn(from, from + BATCHES / 2)),
      directLoss: sent > 0 ? 1 - this.#direct / sent : 0,
      unheard: sent > 0 ? 1 - this.#heard / sent : 0,
      rdc: rdc.value,
      rdcCi95: rdc.interval,
      p95DelayS: p95.value,
      p95DelayCi95: p95.interval,
    };
  }

  #hear(recent: Recent, index: number): void {
    if (recent.stages[index] !== READ) return;
    recent.stages[index] = HEARD;
    if (this.#batchOf(recent.sentUs[index]) !== undefined) this.#heard++;
  }

  #lossIn(fromBatch: number, toBatch: number): number {
    const sent = sum(this.#sent.subarray(fromBatch, toBatch));
    return sent > 0 ? 1 - sum(this.#delivered.subarray(fromBatch, toBatch)) / sent : 0;
  }

  #batchOf(timeUs: number): number | undefined {
    const batch = Math.floor(((timeUs - this.#fromUs) * BATCHES) / this.#durationUs);
    return batch >= 0 && batch < BATCHES ? batch : undefined;
  }

  #recentOf(sensor: number): Recent {
    let recent = this.#sensors.get(sensor);
    if (!recent) {
      recent = {
        counters: new Float64Array(RECENT_MESSAGES),
        sentUs: new Float64Array(RECENT_MESSAGES),
        stages: new Uint8Array(RECENT_MESSAGES),
        newestCounter: 0,
        onAir: 0,
      };
      this.#sensors.set(sensor, recent);
    }
    return recent;
  }
}
