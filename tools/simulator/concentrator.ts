import type { Downlink, Reception } from "../../gateway/forwarder/reception.js";
import { airtimeUs } from "../../shared/airtime.js";
import type { NetworkSettings } from "../../shared/settings.js";
import { modulo } from "../../shared/slot-plan.js";
import { tuningOf, type Air, type Antenna, type OnFrame, type Tuning } from "./air.js";
import { noiseFloorDbm } from "../planner/propagation.js";
import type { VirtualTime } from "./virtual-time.js";

// The limits of the packet forwarder's just-in-time queue (jitqueue.c).
const MIN_LEAD_US = 42_500;
const MAX_LEAD_US = 512_000_000;
const QUEUE_LENGTH = 32;
const TMST_WRAP_US = 2 ** 32;

export type DownlinkError = "TOO_LATE" | "TOO_EARLY" | "COLLISION_PACKET";

export interface ConcentratorOptions {
  readonly index: number;
  readonly settings: NetworkSettings;
  /** The counter's value now. */
  readonly tmst?: number;
  readonly errorPpm?: number;
}

/** An SX1302 on the simulated air. It hears both channels at once, and nothing while it sends. */
export class Concentrator {
  readonly eui: string;
  /** Gets frames with a bad CRC too. `arrivedUs` is virtual time. */
  onReception: ((reception: Reception) => void) | undefined;
  readonly #time: VirtualTime;
  readonly #air: Air;
  readonly #antenna: Antenna;
  readonly #tunings: readonly Tuning[];
  readonly #syncWord: number;
  readonly #rate: number;
  #zeroUs: number;
  #queue: { startUs: number; endUs: number; cancel(): void }[] = [];

  constructor(time: VirtualTime, air: Air, { index, settings, tmst = 0, errorPpm = 0 }: ConcentratorOptions) {
    const { syncWord, bandwidthHz } = settings;
    this.eui = `aa555a${index.toString(16).padStart(10, "0")}`;
    this.#time = time;
    this.#air = air;
    this.#antenna = air.attach({ role: "gateway", id: index });
    this.#syncWord = syncWord;
    this.#tunings = [
      tuningOf({
        frequencyHz: settings.sensorFrequencyHz,
        spreadingFactor: settings.sensorSf,
        bandwidthHz,
        syncWord,
      }),
      tuningOf({
        frequencyHz: settings.relayFrequencyHz,
        spreadingFactor: settings.relaySf,
        bandwidthHz,
        syncWord,
      }),
    ];
    this.#rate = 1 + errorPpm / 1e6;
    this.#zeroUs = time.nowUs - tmst / this.#rate;
    this.#listen();
  }

  get tmst(): number {
    return modulo(Math.round((this.#time.nowUs - this.#zeroUs) * this.#rate), TMST_WRAP_US);
  }

  /** The queue is lost, nothing is heard for a while, and the counter starts again from 0. */
  restart(downUs: number): void {
    for (const queued of this.#queue.splice(0)) queued.cancel();
    this.#zeroUs = this.#time.nowUs + downUs;
    this.#listen();
  }

  /** Queues a downlink, or says why not. A time in the past looks like one far ahead. */
  queue(downlink: Omit<Downlink, "forwarder">, invertIq = false, hasCrc = true): DownlinkError | undefined {
    const leadUs = modulo(downlink.tmst - this.tmst, TMST_WRAP_US);
    if (leadUs <= MIN_LEAD_US) return "TOO_LATE";
    if (leadUs > MAX_LEAD_US || this.#time.nowUs < this.#zeroUs) return "TOO_EARLY";
    const { bytes, powerDbm } = downlink;
    const durationUs = airtimeUs(downlink.spreadingFactor, bytes.length, downlink.bandwidthHz);
    const startUs = this.#time.nowUs + Math.round(leadUs / this.#rate);
    const endUs = startUs + durationUs;
    this.#queue = this.#queue.filter((queued) => queued.endUs > this.#time.nowUs);
    const collides = this.#queue.some(
      (queued) => startUs <= queued.endUs + MIN_LEAD_US && queued.startUs <= endUs + MIN_LEAD_US,
    );
    if (collides || this.#queue.length === QUEUE_LENGTH) return "COLLISION_PACKET";
    const tuning = { ...tuningOf({ ...downlink, syncWord: this.#syncWord }), invertIq };
    const signal = { tuning, powerDbm, bytes, durationUs, hasCrc };
    const timer = this.#time.at(startUs, () =>
      this.#air.transmit(this.#antenna, signal, () => this.#listen()),
    );
    this.#queue.push({ startUs, endUs, cancel: () => timer.cancel() });
    return undefined;
  }

  #listen(): void {
    this.#air.listen(this.#antenna, this.#tunings, this.#onFrame, Math.max(this.#time.nowUs, this.#zeroUs));
  }

  readonly #onFrame: OnFrame = ({ tuning, bytes, hasCrc }, isIntact, powerMw) => {
    const rssiDbm = 10 * Math.log10(powerMw);
    this.onReception?.({
      forwarder: this.eui,
      arrivedUs: this.#time.nowUs,
      tmst: this.tmst,
      frequencyHz: tuning.frequencyHz,
      spreadingFactor: tuning.spreadingFactor,
      bandwidthHz: tuning.bandwidthHz,
      crc: !hasCrc ? "none" : isIntact ? "good" : "bad",
      bytes: isIntact ? bytes : bytes.map((byte, index) => byte ^ (index % 5 === 3 ? 0x5a : 0)),
      rssiDbm: Math.round(rssiDbm),
      snrDb: Math.round(4 * (rssiDbm - noiseFloorDbm(tuning.bandwidthHz))) / 4,
    });
  };
}
