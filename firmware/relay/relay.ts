import { KIND, parseEnvelope } from "../../shared/frames/envelope.js";
import { Alarm } from "../alarm.js";
import type { Packet } from "../ports.js";
import type { NodeParts, Role } from "../role.js";
import { BeaconRepeater } from "./beacon-repeater.js";
import type { RelaySchedule } from "./code.js";
import { ForwardCode } from "./forward-code.js";
import { ImmediateSchedule } from "./immediate-schedule.js";
import { SlidingCode } from "./sliding-code.js";
import { SlidingSchedule } from "./sliding-schedule.js";
import { SumCode } from "./sum-code.js";
import { WindowSchedule } from "./window-schedule.js";

/** Overhears the sensors that it serves and helps their messages to the gateway. */
export class Relay implements Role {
  readonly #parts: NodeParts;
  readonly #repeater: BeaconRepeater | undefined;
  readonly #alarm: Alarm;
  #schedule: RelaySchedule | undefined;
  /** Its log outlasts every change of schedule but one to another protocol. */
  #sliding: SlidingCode | undefined;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#alarm = new Alarm(parts.ports.clock);
    this.#repeater = parts.ports.clock.quality.isNetworkTime ? undefined : new BeaconRepeater(parts);
    this.#schedule = this.#startProtocol();
  }

  hear(packet: Packet): void {
    const { sync, settings, counts } = this.#parts;
    const message = sync.plan.framing.decodeSensorFrame(packet.bytes);
    if (!message) return this.#hearEnvelope(packet);
    if (
      settings.serves?.some(([first, last]) => message.sensor >= first && message.sensor <= last) === false
    ) {
      counts.ignored++;
      return;
    }
    counts.heard++;
    this.#schedule?.hear(message);
  }

  stop(): void {
    this.#alarm.clear();
    this.#repeater?.stop();
    this.#schedule?.stop();
  }

  /** A protocol is a schedule and a code. A relay with no turn only listens for beacons. */
  #startProtocol(): RelaySchedule | undefined {
    const parts = this.#parts;
    const { settings, isScheduled } = parts.sync.plan;
    const protocol = parts.settings.id < settings.relayCount ? settings.protocol : "none";
    const Window = isScheduled ? ImmediateSchedule : WindowSchedule;
    if (protocol !== "sliding") this.#sliding = undefined;
    switch (protocol) {
      case "none":
        parts.transceiver.setListening(settings.beaconPeriodS > 0);
        return undefined;
      case "immediate":
        return new ImmediateSchedule(parts, new ForwardCode(parts));
      case "uncoded":
        return new Window(parts, new ForwardCode(parts));
      case "single":
      case "cooperative":
        return new Window(parts, new SumCode(parts));
      case "sliding":
        return new SlidingSchedule(parts, (this.#sliding ??= new SlidingCode(parts)));
    }
  }

  #hearEnvelope(packet: Packet): void {
    const { sync } = this.#parts;
    const envelope = parseEnvelope(sync.plan.framing, packet.bytes);
    if (envelope?.kind === KIND.receipt || envelope?.kind === KIND.sensorReport)
      return this.#schedule?.overhear?.(envelope, packet.bytes);
    const planBefore = sync.plan;
    if (!sync.hear(packet)) return;
    this.#repeater?.replan();
    if (sync.plan === planBefore) return;
    this.#schedule?.stop();
    this.#schedule = undefined;
    // Following a new schedule has taken up this callback.
    this.#alarm.set(this.#parts.ports.clock.nowUs(), () => (this.#schedule = this.#startProtocol()));
  }
}
