import { sealReading } from "../../shared/security/seal.js";
import { Alarm } from "../alarm.js";
import type { Packet } from "../ports.js";
import { takeCounter, type NodeParts, type Role } from "../role.js";
import { BeaconListener } from "./beacon-listener.js";

/** Messages that meet a beacon round are spread over this many times its length, so they do not pile up. */
const ROUND_SPREAD = 4;

/** Sends each reading once: in its next slot while it knows the slots, and at once otherwise. */
export class Sensor implements Role {
  readonly #parts: NodeParts;
  readonly #alarm: Alarm;
  readonly #listener: BeaconListener | undefined;
  /** When the last message was due, before any jitter. */
  #dueUs: number;

  constructor(parts: NodeParts) {
    const { clock, random } = parts.ports;
    const { beaconPeriodS, traffic, intervalS } = parts.settings.network;
    this.#parts = parts;
    this.#alarm = new Alarm(clock);
    this.#listener = beaconPeriodS > 0 ? new BeaconListener(parts) : undefined;
    // Periodic sensors that are switched on together must not stay together.
    this.#dueUs = clock.nowUs() - (traffic === "periodic" ? random() * intervalS * 1e6 : 0);
    this.#awaitNextReading();
  }

  hear(packet: Packet): void {
    this.#listener?.hear(packet);
  }

  stop(): void {
    this.#alarm.clear();
    this.#listener?.stop();
  }

  #awaitNextReading(): void {
    const { clock, random } = this.#parts.ports;
    const { traffic, intervalS, jitter } = this.#parts.sync.plan.settings;
    const intervalUs = intervalS * 1e6;
    // A sensor that was held up sends no backlog of stale readings.
    this.#dueUs = Math.max(this.#dueUs, clock.nowUs() - intervalUs);
    this.#dueUs += traffic === "periodic" ? intervalUs : -intervalUs * Math.log(1 - random());
    const strayUs = traffic === "periodic" ? (2 * random() - 1) * jitter * intervalUs : 0;
    this.#alarm.set(Math.round(this.#dueUs + strayUs), () => this.#read());
  }

  #read(): void {
    const { ports, sync, settings, cipher, counts } = this.#parts;
    const { framing } = sync.plan;
    const payload = new Uint8Array(framing.payloadBytes);
    try {
      ports.reading(payload);
    } catch {
      counts.readingFailed++;
      return this.#awaitNextReading();
    }
    const counter = takeCounter(this.#parts);
    if (counter === undefined) return this.#awaitNextReading();
    this.#send(framing.encodeSensorFrame(sealReading(framing, cipher, settings.id, counter, payload)));
  }

  #send(frame: Uint8Array): void {
    const { ports, sync, transceiver, counts, settings } = this.#parts;
    const { plan, timebase, isSlotted } = sync;
    const link = transceiver.sensorLink;
    const nowUs = ports.clock.nowUs();
    const retry = (afterUs: number): void =>
      this.#alarm.set(ports.clock.nowUs() + afterUs, () => this.#send(frame));
    const lawfulInUs = link.budget.waitUs(nowUs, plan.sensorAirtimeUs);
    if (lawfulInUs > 0) return retry(lawfulInUs);
    const readyUs = timebase.toNetworkUs(nowUs + plan.settings.turnaroundUs);
    const startUs = isSlotted
      ? plan.frameStartUs(plan.nextOwnedSlot(settings.id, plan.firstSlotFrom(readyUs)))
      : readyUs;
    // A beacon may yet move the slot, and the radio is free for other frames until then.
    if (startUs - readyUs > 2 * plan.slotUs) return retry(startUs - readyUs - plan.slotUs);
    if (sync.isBeaconTime(startUs, plan.sensorAirtimeUs))
      return retry(Math.ceil(ports.random() * ROUND_SPREAD * plan.roundUs));
    if (!isSlotted && plan.settings.access !== "aloha") counts.sentUnslotted++;
    transceiver.send(link, frame, timebase.toLocalUs(startUs), isSlotted ? 0 : Infinity, (result) => {
      if (result === "tooLate") retry(0);
      else if (result === "radioBusy") retry(plan.slotUs);
      else this.#awaitNextReading();
    });
  }
}
