import type { Channel, Packet, Radio } from "../../../firmware/ports.js";
import type { SdkDriverClass } from "../../../firmware/radio/sdk-radio.js";
import { airtimeUs } from "../../../shared/airtime.js";
import { Air, tuningOf, type Signal, type Transmission, type Tuning } from "../../../tools/simulator/air.js";
import { seededRandom } from "../../../tools/random.js";
import { modelRadio, type ChipName } from "../../../tools/simulator/chips/model-board.js";
import { DriftingClock } from "../../../tools/simulator/virtual-clock.js";
import { VirtualTime } from "../../../tools/simulator/virtual-time.js";

export const SENSOR: Channel = {
  frequencyHz: 868_100_000,
  spreadingFactor: 8,
  bandwidthHz: 125_000,
  syncWord: 0x12,
};
export const RELAY: Channel = {
  frequencyHz: 869_525_000,
  spreadingFactor: 7,
  bandwidthHz: 125_000,
  syncWord: 0x12,
};
export const WIDE: Channel = {
  frequencyHz: 923_300_000,
  spreadingFactor: 8,
  bandwidthHz: 500_000,
  syncWord: 0x12,
};
export const JITTER_US = 2000;
/** After this, any radio that was told to listen does, even if it first had to calibrate. */
export const SETTLE_US = 20_000;

export interface Driver {
  readonly chip: ChipName;
  readonly SdkDriver?: SdkDriverClass;
}

export const frameOf = (length: number, seed = 1) => Uint8Array.from({ length }, (_, i) => 7 * i + seed);

/** One radio under test, on an air with no fading, beside a perfect sender. Its clock shows true time. */
export class Bench {
  readonly time = new VirtualTime();
  readonly random = seededRandom(1);
  readonly air = new Air(this.time, this.random, { linkGainDb: () => 0, hasFading: false });
  readonly clock = new DriftingClock(this.time, this.random, 0, JITTER_US);
  readonly site = { role: "relay", id: 0 } as const;
  /** What the radio under test put on the air. */
  readonly sent: Transmission[] = [];
  readonly packets: Packet[] = [];
  readonly onPacket = (packet: Packet) => void this.packets.push(packet);

  constructor() {
    this.air.onTransmission = (frame) => frame.from.site === this.site && this.sent.push(frame);
  }

  get heard() {
    return this.packets.map(({ bytes }) => bytes);
  }

  /** A driver on a chip model. It has had no time to start. */
  modelled({ chip, SdkDriver }: Driver) {
    const { time, air, site, clock, random } = this;
    const model = modelRadio({ time, air, site, random, radio: chip });
    return { ...model, radio: model.openDriver(clock, { SdkDriver }) };
  }

  run(durationUs: number) {
    this.time.runUntil(this.time.nowUs + durationUs);
  }

  /** Another radio starts a frame now. Returns when it will end. `powerDbm` is the power received. */
  start(bytes: Uint8Array, tuning: Partial<Tuning> = {}, changes: Partial<Signal> = {}) {
    const channel = { ...SENSOR, ...tuning };
    const durationUs = airtimeUs(channel.spreadingFactor, bytes.length, channel.bandwidthHz);
    this.air.transmit(this.air.attach({ role: "sensor", id: 1 }), {
      tuning: { ...tuningOf(channel), ...tuning },
      powerDbm: -90,
      bytes,
      durationUs,
      hasCrc: true,
      ...changes,
    });
    return this.time.nowUs + durationUs;
  }

  /** The same after a short pause, and time runs on until any driver has had its chance. */
  offer(...frame: Parameters<Bench["start"]>) {
    this.run(SETTLE_US);
    const endUs = this.start(...frame);
    this.time.runUntil(endUs + 100_000);
    return endUs;
  }

  /** Transmits, and lets time run until `onDone`, whose answer it returns. */
  transmit(radio: Radio, bytes: Uint8Array, { channel = RELAY, powerDbm = 14, leadUs = 8000 } = {}) {
    const startUs = this.time.nowUs + leadUs;
    const results: boolean[] = [];
    radio.transmit(channel, powerDbm, bytes, startUs, (sent) => results.push(sent));
    expect(results).toEqual([]);
    while (results.length === 0 && this.time.nowUs < startUs + 20_000_000) this.run(500);
    expect(results).toHaveLength(1);
    return results[0];
  }
}
