import { Alarm } from "../alarm.js";
import type { Packet, Timer } from "../ports.js";
import type { NodeParts, Role } from "../role.js";
import { BeaconListener } from "./beacon-listener.js";
import { READING_LIMIT_US, sealMessageInSteps, takeReading } from "./take-reading.js";
import { ROUND_SPREAD, Traffic } from "./traffic.js";

/** Sends each reading once: in its next slot while it knows the slots, and at once otherwise. */
export class Sensor implements Role {
  readonly #parts: NodeParts;
  readonly #alarm: Alarm;
  readonly #listener: BeaconListener | undefined;
  readonly #traffic: Traffic;
  #reading: Timer | undefined;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#alarm = new Alarm(parts.ports.clock);
    this.#listener = parts.settings.network.beaconPeriodS > 0 ? new BeaconListener(parts) : undefined;
    this.#traffic = new Traffic(parts);
    this.#awaitNextReading();
  }

  hear(packet: Packet): void {
    this.#listener?.hear(packet);
  }

  stop(): void {
    this.#alarm.clear();
    this.#reading?.cancel();
    this.#listener?.stop();
  }

  #awaitNextReading(): void {
    this.#alarm.set(this.#traffic.next(), () => this.#read());
  }

  #read(): void {
    const { ports, sync } = this.#parts;
    const payload = new Uint8Array(sync.plan.framing.payloadBytes);
    this.#reading = takeReading(ports.reading, payload, ports.clock, READING_LIMIT_US, (error) => {
      const sealing = sealMessageInSteps(this.#parts, payload, error);
      const first = sealing.next();
      const onSealed = (frame?: Uint8Array): void => (frame ? this.#send(frame) : this.#awaitNextReading());
      // Only a long payload needs further turns of the event loop.
      if (first.done) onSealed(first.value);
      else this.#alarm.run(sealing, onSealed);
    });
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
    const readyUs = timebase.toNetworkUs(nowUs + plan.settings.turnaroundUs + transceiver.wakeUs);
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
