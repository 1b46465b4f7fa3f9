import type { Channel, Random } from "../../firmware/ports.js";
import {
  BANDWIDTH_HZ,
  detectionUs,
  needsLowDataRate,
  PREAMBLE_SYMBOLS,
  symbolUs,
  WIDE_BANDWIDTH_HZ,
} from "../../shared/airtime.js";
import { CAPTURE_DB, dbToRatio, isolationDb, sensitivityDbm } from "../planner/propagation.js";
import type { VirtualTime } from "./virtual-time.js";
import type { Site } from "../planner/link-gains.js";

/** Everything on which a sender and a receiver must agree. */
export interface Tuning extends Channel {
  readonly bandwidthHz: number;
  readonly lowDataRate: boolean;
  readonly invertIq: boolean;
}

export function tuningOf({
  frequencyHz,
  spreadingFactor,
  syncWord,
  bandwidthHz = BANDWIDTH_HZ,
}: Channel): Tuning {
  const lowDataRate = needsLowDataRate(spreadingFactor, bandwidthHz);
  return { frequencyHz, spreadingFactor, syncWord, bandwidthHz, lowDataRate, invertIq: false };
}

export interface Signal {
  readonly tuning: Tuning;
  readonly powerDbm: number;
  readonly bytes: Uint8Array;
  readonly durationUs: number;
  readonly hasCrc: boolean;
}

/** One frame on the air. */
export interface Transmission {
  readonly signal: Signal;
  readonly from: Antenna;
  readonly startUs: number;
  /** The frames on its frequency that it overlaps. */
  overlaps: Transmission[];
  /** Its faded power at each antenna, drawn once. */
  readonly powersMw: Map<Antenna, number>;
  isAborted: boolean;
}

/** Called at the end of each frame whose preamble was detected. A frame that is not intact fails its CRC. */
export type OnFrame = (signal: Signal, isIntact: boolean, powerMw: number) => void;

export interface Antenna {
  readonly site: Site;
  /** A concentrator follows many frames at once. A node's radio stays locked to the first. */
  readonly hasOneDemodulator: boolean;
  tunings: readonly Tuning[];
  listeningSinceUs: number;
  onFrame: OnFrame | undefined;
  /** The mean gains from other antennas, as they were after `gainsVersion` changes of the links. */
  readonly gains: Map<Antenna, number>;
  gainsVersion: number;
}

export interface AirOptions {
  /** The mean gain of a link, negative and including both antennas. -Infinity means out of range. */
  readonly linkGainDb: (from: Site, to: Site) => number;
  /** The paper's air: spreading factors are orthogonal, and receivers neither lock on nor join late. */
  readonly isIdeal?: boolean;
  /** Block Rayleigh fading for each frame and link. On unless false. */
  readonly hasFading?: boolean;
}

/** LoRa tolerates an offset of a quarter of its bandwidth. */
const FREQUENCY_TOLERANCE = 0.25;
const CAPTURE_RATIO = dbToRatio(CAPTURE_DB);
const [NARROW_SENSITIVITY_MW, WIDE_SENSITIVITY_MW] = [BANDWIDTH_HZ, WIDE_BANDWIDTH_HZ].map((bandwidthHz) =>
  [7, 8, 9, 10, 11, 12].map((sf) => dbToRatio(sensitivityDbm(sf, bandwidthHz))),
);

function detectionOf({ signal: { tuning } }: Transmission): number {
  return detectionUs(tuning.spreadingFactor, tuning.bandwidthHz);
}

function matches(a: Tuning, b: Tuning): boolean {
  return (
    a.spreadingFactor === b.spreadingFactor &&
    Math.abs(a.frequencyHz - b.frequencyHz) <= a.bandwidthHz * FREQUENCY_TOLERANCE &&
    a.bandwidthHz === b.bandwidthHz &&
    a.syncWord === b.syncWord &&
    a.lowDataRate === b.lowDataRate &&
    a.invertIq === b.invertIq
  );
}

/** The radio channel, in continuous time. */
export class Air {
  /** Sees every frame as it starts. */
  onTransmission: ((transmission: Transmission) => void) | undefined;
  /** Sees every frame that reaches an antenna intact, before its receiver does. */
  onReception: ((transmission: Transmission, at: Site) => void) | undefined;
  readonly #time: VirtualTime;
  readonly #random: Random;
  readonly #options: AirOptions;
  readonly #listeners: Antenna[] = [];
  readonly #onAir: Transmission[] = [];
  #overriddenGainDb: ((from: Site, to: Site) => number | undefined) | undefined;
  #gainsVersion = 0;

  constructor(time: VirtualTime, random: Random, options: AirOptions) {
    this.#time = time;
    this.#random = random;
    this.#options = options;
  }

  attach(site: Site): Antenna {
    const hasOneDemodulator = site.role !== "gateway" && !this.#options.isIdeal;
    return {
      site,
      hasOneDemodulator,
      tunings: [],
      listeningSinceUs: 0,
      onFrame: undefined,
      gains: new Map(),
      gainsVersion: 0,
    };
  }

  /** From now on, links have these mean gains wherever the function gives one. Call it again when they change. */
  overrideGains(gainDb: (from: Site, to: Site) => number | undefined): void {
    this.#overriddenGainDb = gainDb;
    this.#gainsVersion++;
  }

  /** Starts listening afresh at `fromUs`, so whatever was arriving is lost. */
  listen(
    antenna: Antenna,
    tunings: readonly Tuning[],
    onFrame: OnFrame,
    fromUs: number = this.#time.nowUs,
  ): void {
    if (!antenna.onFrame) this.#listeners.push(antenna);
    antenna.tunings = tunings;
    antenna.listeningSinceUs = fromUs;
    antenna.onFrame = onFrame;
  }

  stopListening(antenna: Antenna): void {
    if (antenna.onFrame) removeFrom(this.#listeners, antenna);
    antenna.onFrame = undefined;
  }

  /** Whether the antenna has detected a frame that is still on the air. */
  isReceiving(antenna: Antenna): boolean {
    const nowUs = this.#time.nowUs;
    const isDetected = (frame: Transmission): boolean =>
      nowUs >= frame.startUs + detectionOf(frame) && this.#detects(antenna, frame);
    return antenna.onFrame !== undefined && this.#onAir.some(isDetected);
  }

  /** Radios are half duplex, so the antenna stops listening. Set `isAborted` on the result to cut it off. */
  transmit(from: Antenna, signal: Signal, onEnd?: () => void): Transmission {
    this.stopListening(from);
    const startUs = this.#time.nowUs;
    const frame: Transmission = {
      signal,
      from,
      startUs,
      overlaps: [],
      powersMw: new Map(),
      isAborted: false,
    };
    for (const other of this.#onAir) {
      const { frequencyHz, bandwidthHz } = other.signal.tuning;
      if (Math.abs(frequencyHz - signal.tuning.frequencyHz) >= (bandwidthHz + signal.tuning.bandwidthHz) / 2)
        continue;
      if (other.startUs + other.signal.durationUs <= startUs) continue;
      other.overlaps.push(frame);
      frame.overlaps.push(other);
    }
    this.#onAir.push(frame);
    this.onTransmission?.(frame);
    this.#time.firstAt(startUs + signal.durationUs, () => {
      this.#end(frame);
      onEnd?.();
    });
    return frame;
  }

  #end(frame: Transmission): void {
    removeFrom(this.#onAir, frame);
    // A receiver may change what it does on hearing the frame, so the list is walked as a copy.
    for (const antenna of this.#listeners.slice()) {
      if (!this.#detects(antenna, frame) || this.#isLockedElsewhere(antenna, frame)) continue;
      const isIntact = this.#survives(antenna, frame);
      if (isIntact) this.onReception?.(frame, antenna.site);
      antenna.onFrame?.(frame.signal, isIntact, this.#powerMw(antenna, frame));
    }
    // Otherwise each frame would keep a chain of all earlier ones alive.
    frame.overlaps = [];
  }

  #detects(antenna: Antenna, frame: Transmission): boolean {
    const { tuning } = frame.signal;
    const sf = tuning.spreadingFactor;
    const spareUs = this.#options.isIdeal
      ? 0
      : PREAMBLE_SYMBOLS * symbolUs(sf, tuning.bandwidthHz) - detectionOf(frame);
    return (
      antenna.listeningSinceUs <= frame.startUs + spareUs &&
      antenna.tunings.some((own) => matches(own, tuning)) &&
      this.#powerMw(antenna, frame) >=
        (tuning.bandwidthHz === BANDWIDTH_HZ ? NARROW_SENSITIVITY_MW : WIDE_SENSITIVITY_MW)[sf - 7]
    );
  }

  #isLockedElsewhere(antenna: Antenna, frame: Transmission): boolean {
    if (!antenna.hasOneDemodulator) return false;
    const lockedByUs = frame.startUs - detectionOf(frame);
    return frame.overlaps.some((other) => other.startUs <= lockedByUs && this.#detects(antenna, other));
  }

  #survives(antenna: Antenna, frame: Transmission): boolean {
    const sf = frame.signal.tuning.spreadingFactor;
    const powerMw = this.#powerMw(antenna, frame);
    for (const other of frame.overlaps) {
      const otherSf = other.signal.tuning.spreadingFactor;
      if (otherSf !== sf && this.#options.isIdeal) continue;
      const neededRatio = otherSf === sf ? CAPTURE_RATIO : dbToRatio(isolationDb(sf, otherSf));
      if (powerMw < neededRatio * this.#powerMw(antenna, other)) return false;
    }
    return !frame.isAborted;
  }

  #powerMw(antenna: Antenna, frame: Transmission): number {
    let powerMw = frame.powersMw.get(antenna);
    if (powerMw !== undefined) return powerMw;
    const fading = this.#options.hasFading === false ? 1 : -Math.log(1 - this.#random());
    powerMw = dbToRatio(frame.signal.powerDbm) * this.#gain(frame.from, antenna) * fading;
    frame.powersMw.set(antenna, powerMw);
    return powerMw;
  }

  #gain(from: Antenna, to: Antenna): number {
    if (to.gainsVersion !== this.#gainsVersion) to.gains.clear();
    to.gainsVersion = this.#gainsVersion;
    let gain = to.gains.get(from);
    if (gain === undefined) {
      gain = dbToRatio(
        this.#overriddenGainDb?.(from.site, to.site) ?? this.#options.linkGainDb(from.site, to.site),
      );
      to.gains.set(from, gain);
    }
    return gain;
  }
}

function removeFrom<T>(items: T[], item: T): void {
  items[items.indexOf(item)] = items[items.length - 1];
  items.pop();
}
