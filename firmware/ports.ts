import type { Vitals } from "../shared/frames/health.js";
import type { Aes } from "../shared/security/ccm.js";

export interface Timer {
  /** Safe to repeat, and after the timer has fired. */
  cancel(): void;
}

export interface ClockQuality {
  /** How wrong the rate may be before beacons have measured it. */
  readonly tolerancePpm: number;
  /** How far the rate may move afterwards, mostly with temperature. */
  readonly wanderPpm: number;
  /** How late a reception's timestamp may be. */
  readonly interruptJitterUs: number;
  /** How late a timer may fire. */
  readonly timerJitterUs: number;
  /** The clock shows network time without any beacon, as the paper assumes. */
  readonly isNetworkTime: boolean;
}

/** An ESP32 that stays awake: a crystal, interrupts served by the event loop, and a 1 ms timer tick. */
export const CRYSTAL_CLOCK: ClockQuality = Object.freeze({
  tolerancePpm: 50,
  wanderPpm: 2,
  interruptJitterUs: 2000,
  timerJitterUs: 3000,
  isNetworkTime: false,
});

/** The board's own clock, in microseconds. It never wraps or runs backwards. */
export interface Clock {
  readonly quality: ClockQuality;
  nowUs(): number;
  /** Calls back once, never before `timeUs` and never from inside this call. */
  at(timeUs: number, callback: () => void): Timer;
}

/** The rest of the modulation is fixed: see shared/airtime.ts. */
export interface Channel {
  readonly frequencyHz: number;
  readonly spreadingFactor: number;
  readonly bandwidthHz: number;
  readonly syncWord: number;
}

/** A frame that carried a CRC and passed it. */
export interface Packet {
  readonly bytes: Uint8Array;
  /** When the frame ended on the air, by the board's clock. Late by up to the interrupt jitter. */
  readonly endUs: number;
  /** The interrupt was lost and a poll found the frame, so `endUs` is too late to keep time by. */
  readonly isLate?: boolean;
  readonly rssiDbm: number;
  readonly snrDb: number;
}

/** A half-duplex LoRa radio. It starts asleep, and never calls back from inside a call. */
export interface Radio {
  /** How much longer than usual the chip needs to send or listen when it was asleep. */
  readonly wakeUs?: number;
  /** Receives until `transmit` or `sleep`. Repeating it with the same channel must not disturb a reception. */
  listen(channel: Channel, onPacket: (packet: Packet) => void): void;
  /** Whether a frame is arriving, or has arrived and is not yet handed over. */
  isReceiving(): boolean;
  /**
   * Stops listening, gets ready, and starts the frame at `startUs`, or at once if that has passed.
   * `onDone` always follows, with false if the chip failed. Until then the radio takes no other call,
   * and from there the caller goes on with `listen`, `transmit` or `sleep`.
   */
  transmit(
    channel: Channel,
    powerDbm: number,
    bytes: Uint8Array,
    startUs: number,
    onDone: (sent: boolean) => void,
  ): void;
  sleep(): void;
  /** Why the chip cannot be used now, as a sentence for the console. Undefined if it answers. */
  problem(): string | undefined;
  /** What went wrong in the chip, counted by name. */
  faults(): Readonly<Record<string, number>>;
}

/** Flash. Keys have at most 15 characters. A power cut during `write` may leave that key with anything. */
export interface Storage {
  read(key: string): Uint8Array | undefined;
  write(key: string, value: Uint8Array): void;
}

/** Uniform in [0, 1). It spreads traffic, and is never used for keys. */
export type Random = () => number;

/** The user's reading: fills the zeroed payload, at once or by a promise. If it fails, that message is skipped and counted. */
export type Reading = (payload: Uint8Array) => void | PromiseLike<void>;

export interface Ports {
  readonly radio: Radio;
  readonly clock: Clock;
  readonly storage: Storage;
  readonly random: Random;
  readonly aes: Aes;
  readonly reading: Reading;
  /** Without it the node sends no health reports. */
  readonly vitals?: () => Vitals;
  /** Hears why a reading failed. */
  readonly onReadingError?: (error: unknown) => void;
}
