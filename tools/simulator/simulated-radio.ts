import type { Channel, Clock, Packet, Radio, Random } from "../../firmware/ports.js";
import { airtimeUs } from "../../shared/airtime.js";
import type { Site } from "../planner/link-gains.js";
import { tuningOf, type Air, type Antenna, type OnFrame, type Tuning } from "./air.js";
import { noiseFloorDbm } from "../planner/propagation.js";
import { JOB_US, type Processor } from "./processor.js";
import type { VirtualTime } from "./virtual-time.js";

export interface RadioDelays {
  /** From any other mode until the radio can receive or send. */
  readonly switchUs: number;
  /** From a frame's end until the chip says so. A driver corrects the timestamp for it. */
  readonly rxDoneLagUs: number;
  /** Each interrupt is served up to this late. */
  readonly interruptJitterUs: number;
  /** Without one, the driver and its callers take no time. */
  readonly processor?: Processor;
}

export const INSTANT_RADIO: RadioDelays = { switchUs: 0, rxDoneLagUs: 0, interruptJitterUs: 0 };

/** The radio port on the simulated air, without a chip behind it. It is fast enough for millions of slots. */
export class SimulatedRadio implements Radio {
  readonly #time: VirtualTime;
  readonly #air: Air;
  readonly #antenna: Antenna;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #delays: RadioDelays;
  readonly #tunings = new Map<Channel, readonly Tuning[]>();
  #listening: { channel: Channel; onPacket: (packet: Packet) => void; sinceUs: number } | undefined;
  #listenedUs = 0;
  #sentUs = 0;
  #unreadPackets = 0;
  #isSending = false;

  constructor(time: VirtualTime, air: Air, site: Site, clock: Clock, random: Random, delays: RadioDelays) {
    this.#time = time;
    this.#air = air;
    this.#antenna = air.attach(site);
    this.#clock = clock;
    this.#random = random;
    this.#delays = delays;
  }

  /** How long the receiver has been on in all. */
  get listenedUs(): number {
    return this.#listenedUs + (this.#listening ? this.#time.nowUs - this.#listening.sinceUs : 0);
  }

  /** How long the transmitter has been on in all. */
  get sentUs(): number {
    return this.#sentUs;
  }

  get isAsleep(): boolean {
    return !this.#listening && !this.#isSending;
  }

  listen(channel: Channel, onPacket: (packet: Packet) => void): void {
    if (this.#listening?.channel === channel) return;
    this.sleep();
    this.#listening = { channel, onPacket, sinceUs: this.#time.nowUs };
    this.#air.listen(
      this.#antenna,
      this.#tuningsOf(channel),
      this.#onFrame,
      this.#time.nowUs + this.#delays.switchUs,
    );
  }

  isReceiving(): boolean {
    return this.#unreadPackets > 0 || this.#air.isReceiving(this.#antenna);
  }

  transmit(
    channel: Channel,
    powerDbm: number,
    bytes: Uint8Array,
    startUs: number,
    onDone: (sent: boolean) => void,
  ): void {
    this.sleep();
    this.#isSending = true;
    const durationUs = airtimeUs(channel.spreadingFactor, bytes.length, channel.bandwidthHz);
    this.#sentUs += durationUs;
    const signal = { tuning: this.#tuningsOf(channel)[0], powerDbm, bytes, durationUs, hasCrc: true };
    const finish = (): void => {
      this.#isSending = false;
      onDone(true);
    };
    // The chip locks while the driver loads it.
    const readyUs = this.#clock.nowUs() + this.#delays.switchUs;
    this.#delays.processor?.spend(JOB_US.transmit);
    this.#clock.at(Math.max(startUs, readyUs), () =>
      this.#air.transmit(this.#antenna, signal, () => this.#interrupt(0, 0, finish)),
    );
  }

  sleep(): void {
    if (this.#isSending) throw new Error("the radio was used in the middle of a transmission");
    this.#listenedUs = this.listenedUs;
    this.#listening = undefined;
    this.#air.stopListening(this.#antenna);
  }

  problem(): undefined {
    return undefined;
  }

  faults(): Readonly<Record<string, number>> {
    return {};
  }

  readonly #onFrame: OnFrame = (signal, isIntact, powerMw) => {
    if (!isIntact || !signal.hasCrc) return;
    const listening = this.#listening;
    const rssiDbm = 10 * Math.log10(powerMw);
    this.#unreadPackets++;
    this.#interrupt(this.#delays.rxDoneLagUs, JOB_US.receive, (raisedUs) => {
      this.#unreadPackets--;
      // Leaving receive mode loses a packet that was not read yet.
      if (this.#listening !== listening) return;
      listening?.onPacket({
        bytes: signal.bytes,
        endUs: raisedUs - this.#delays.rxDoneLagUs,
        rssiDbm,
        snrDb: rssiDbm - noiseFloorDbm(signal.tuning.bandwidthHz),
      });
    });
  };

  /** The handler gets the time that the interrupt took, however long it has then waited for the processor. */
  #interrupt(lagUs: number, costUs: number, handler: (raisedUs: number) => void): void {
    const { processor, interruptJitterUs } = this.#delays;
    if (this.#delays === INSTANT_RADIO) return handler(this.#clock.nowUs());
    this.#time.at(this.#time.nowUs + lagUs + Math.floor(this.#random() * interruptJitterUs), () => {
      const raisedUs = this.#clock.nowUs() - (processor?.aheadUs ?? 0);
      if (processor) processor.run(() => handler(raisedUs), costUs);
      else handler(raisedUs);
    });
  }

  #tuningsOf(channel: Channel): readonly Tuning[] {
    let tunings = this.#tunings.get(channel);
    if (!tunings) this.#tunings.set(channel, (tunings = [tuningOf(channel)]));
    return tunings;
  }
}
