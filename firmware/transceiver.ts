import { AirtimeBudget } from "../shared/airtime-budget.js";
import { airtimeUs, detectionUs } from "../shared/airtime.js";
import { bandOf } from "../shared/regions.js";
import type { NetworkSettings } from "../shared/settings.js";
import { Alarm } from "./alarm.js";
import type { Counts } from "./counts.js";
import type { Channel, Clock, Packet, Radio } from "./ports.js";
import type { Keeper } from "./sleep/keeper.js";

/** A channel, and this node's lawful airtime on its band. */
export interface Link {
  readonly channel: Channel;
  readonly budget: AirtimeBudget;
}

export type SendResult = "sent" | "tooLate" | "overDutyCycle" | "radioBusy" | "radioFailed";

/** The only user of the radio. It keeps within the law, and sleeps unless it sends or is asked to listen. */
export class Transceiver {
  /** Sensors' frames and beacons. It is the one channel on which nodes listen. */
  readonly sensorLink: Link;
  readonly relayLink: Link;
  readonly #radio: Radio;
  readonly #clock: Clock;
  readonly #network: NetworkSettings;
  readonly #counts: Counts;
  readonly #onPacket: (packet: Packet) => void;
  readonly #alarm: Alarm;
  #listening = false;
  #onClosed: (() => void) | undefined;
  #state: "idle" | "waiting" | "sending" | "closed" = "idle";

  constructor(
    radio: Radio,
    clock: Clock,
    network: NetworkSettings,
    counts: Counts,
    onPacket: (packet: Packet) => void,
  ) {
    this.#radio = radio;
    this.#clock = clock;
    this.#network = network;
    this.#counts = counts;
    this.#onPacket = onPacket;
    this.#alarm = new Alarm(clock);
    const { region, syncWord, bandwidthHz, sensorFrequencyHz, relayFrequencyHz } = network;
    const budget = new AirtimeBudget(region, sensorFrequencyHz);
    const sharesBand = bandOf(region, sensorFrequencyHz) === bandOf(region, relayFrequencyHz);
    this.sensorLink = {
      channel: { frequencyHz: sensorFrequencyHz, spreadingFactor: network.sensorSf, bandwidthHz, syncWord },
      budget,
    };
    this.relayLink = {
      channel: { frequencyHz: relayFrequencyHz, spreadingFactor: network.relaySf, bandwidthHz, syncWord },
      budget: sharesBand ? budget : new AirtimeBudget(region, relayFrequencyHz),
    };
  }

  /** How much earlier than usual the radio must now be asked to send or listen. */
  get wakeUs(): number {
    return this.#listening ? 0 : (this.#radio.wakeUs ?? 0);
  }

  /** A sensor's duty-cycle record. It earns credit only for the time that it has surely slept. */
  retain(keep: Keeper): void {
    const { budget } = this.sensorLink;
    budget.resume(keep.number(budget.creditAt(keep.atUs)), keep.time(keep.atUs) + keep.doubtUs);
  }

  /** Holds across transmissions. */
  setListening(listening: boolean): void {
    if (listening === this.#listening) return;
    this.#listening = listening;
    if (this.#state === "idle" || this.#state === "waiting") this.#rest();
  }

  isReceiving(): boolean {
    return this.#listening && this.#state !== "sending" && this.#radio.isReceiving();
  }

  /** Calls back once no frame is arriving, or at `latestUs`. The caller's alarm does the waiting. */
  afterReception(alarm: Alarm, latestUs: number, callback: () => void): void {
    const nowUs = this.#clock.nowUs();
    if (nowUs >= latestUs || !this.isReceiving()) return callback();
    alarm.set(nowUs + detectionUs(this.#network.sensorSf, this.#network.bandwidthHz), () =>
      this.afterReception(alarm, latestUs, callback),
    );
  }

  /** Aims the frame's start at `startUs`, and gives up if it could be more than `slackUs` late. */
  send(
    link: Link,
    frame: Uint8Array,
    startUs: number,
    slackUs: number,
    onDone?: (result: SendResult) => void,
  ): void {
    if (this.#state !== "idle") return this.#finish("radioBusy", onDone);
    this.#state = "waiting";
    const transmit = (): void => this.#transmit(link, frame, startUs, slackUs, onDone);
    const prepareUs = startUs - this.#network.turnaroundUs - this.wakeUs;
    if (prepareUs > this.#clock.nowUs()) this.#alarm.set(prepareUs, transmit);
    else transmit();
  }

  /** Calls back once the radio is asleep and free for another user. A frame on the air is finished first. */
  close(onClosed: () => void): void {
    this.#alarm.clear();
    this.#listening = false;
    this.#onClosed = onClosed;
    if (this.#state !== "sending") this.#release();
  }

  #release(): void {
    this.#state = "closed";
    this.#radio.sleep();
    this.#onClosed?.();
  }

  #transmit(
    link: Link,
    frame: Uint8Array,
    startUs: number,
    slackUs: number,
    onDone?: (result: SendResult) => void,
  ): void {
    const nowUs = this.#clock.nowUs();
    const frameUs = airtimeUs(link.channel.spreadingFactor, frame.length, link.channel.bandwidthHz);
    this.#state = "idle";
    if (nowUs > startUs + slackUs) return this.#finish("tooLate", onDone);
    if (!link.budget.spend(nowUs, frameUs)) return this.#finish("overDutyCycle", onDone);
    this.#state = "sending";
    this.#counts.airtimeUs += frameUs;
    // Timers are only ever late, so asking early by half their jitter centres the error.
    const askedUs = startUs - this.#clock.quality.timerJitterUs / 2;
    this.#radio.transmit(link.channel, this.#network.powerDbm, frame, askedUs, (sent) => {
      if (this.#onClosed) return this.#release();
      this.#state = "idle";
      this.#finish(sent ? "sent" : "radioFailed", onDone);
      if (this.#state === "idle" || this.#state === "waiting") this.#rest();
    });
  }

  #finish(result: SendResult, onDone?: (result: SendResult) => void): void {
    this.#counts[result]++;
    onDone?.(result);
  }

  #rest(): void {
    if (this.#listening) this.#radio.listen(this.sensorLink.channel, this.#onPacket);
    else this.#radio.sleep();
  }
}
