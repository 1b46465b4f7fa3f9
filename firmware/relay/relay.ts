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

/** A protocol is a schedule and a code. A relay with no turn only listens for beacons. */
function startProtocol(parts: NodeParts): RelaySchedule | undefined {
  const { protocol, relayCount, beaconPeriodS } = parts.sync.plan.settings;
  const Window = parts.sync.plan.isScheduled ? ImmediateSchedule : WindowSchedule;
  switch (parts.settings.id < relayCount ? protocol : "none") {
    case "none":
      parts.transceiver.setListening(beaconPeriodS > 0);
      return undefined;
    case "immediate":
      return new ImmediateSchedule(parts, new ForwardCode(parts));
    case "uncoded":
      return new Window(parts, new ForwardCode(parts));
    case "single":
    case "cooperative":
      return new Window(parts, new SumCode(parts));
    case "sliding":
      return new SlidingSchedule(parts, new SlidingCode(parts));
  }
}

/** Overhears the sensors that it serves and helps their messages to the gateway. */
export class Relay implements Role {
  readonly #parts: NodeParts;
  readonly #repeater: BeaconRepeater | undefined;
  #schedule: RelaySchedule | undefined;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#repeater = parts.ports.clock.quality.isNetworkTime ? undefined : new BeaconRepeater(parts);
    this.#schedule = startProtocol(parts);
  }

  hear(packet: Packet): void {
    const { sync, settings, counts } = this.#parts;
    const message = sync.plan.framing.decodeSensorFrame(packet.bytes);
    if (!message) return this.#hearBeacon(packet);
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
    this.#repeater?.stop();
    this.#schedule?.stop();
  }

  #hearBeacon(packet: Packet): void {
    const { sync } = this.#parts;
    const planBefore = sync.plan;
    if (!sync.hear(packet)) return;
    this.#repeater?.replan();
    if (sync.plan === planBefore) return;
    this.#schedule?.stop();
    this.#schedule = startProtocol(this.#parts);
  }
}
