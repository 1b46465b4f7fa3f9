import { fromHex } from "../shared/bytes.js";
import { checkNode } from "../shared/check-settings.js";
import type { BlockCipher } from "../shared/security/ccm.js";
import type { NodeSettings, Protocol } from "../shared/settings.js";
import type { SlotPlan } from "../shared/slot-plan.js";
import { zeroCounts, type Counts } from "./counts.js";
import type { Packet, Ports } from "./ports.js";
import { Relay } from "./relay/relay.js";
import { Reporter } from "./reporter.js";
import type { NodeParts, Role } from "./role.js";
import { Sensor } from "./sensor/sensor.js";
import type { Oscillator } from "./sleep/sleep-clock.js";
import type { Sleeper } from "./sleep/sleeper.js";
import { SleepingSensor } from "./sleep/sleeping-sensor.js";
import { FrameCounter } from "./storage/frame-counter.js";
import { Synchroniser } from "./time/synchroniser.js";
import { Transceiver } from "./transceiver.js";

export interface NodeStatus {
  /** "paired" has no time from the gateway, but keeps in step with a relay's own. */
  readonly timing: "synchronised" | "paired" | "unslotted";
  /** Absent until the first beacon. */
  readonly errorBoundUs?: number;
  readonly driftPpm: number;
  readonly protocol: Protocol;
  readonly nextCounter: number;
  readonly counts: Readonly<Counts>;
  readonly radioFaults: Readonly<Record<string, number>>;
  /** Present for a sensor that deep-sleeps. `driftPpm` is then that of this oscillator. */
  readonly sleep?: { readonly oscillator: Oscillator; readonly wakes: number };
}

/** A running sensor or relay. It starts at once, and throws a SettingsError if it cannot. */
export class Node {
  readonly #parts: NodeParts;
  readonly #role: Role;
  readonly #reporter: Reporter | undefined;
  readonly #sleeper: Sleeper | undefined;

  /** With a sleeper, a sensor deep-sleeps between its jobs. A relay must listen, so it never does. */
  constructor(settings: NodeSettings, ports: Ports, sleeper?: Sleeper, plan: SlotPlan = checkNode(settings)) {
    const sleeps = sleeper !== undefined && settings.role === "sensor";
    const cipherFor = (hex = ""): BlockCipher | undefined => {
      const key = fromHex(hex);
      return plan.framing.secure && key ? ports.aes(key) : undefined;
    };
    const counts = zeroCounts();
    const onPacket = (packet: Packet): void => this.#role.hear(packet);
    this.#parts = {
      settings,
      ports,
      counts,
      transceiver: new Transceiver(ports.radio, ports.clock, plan.settings, counts, onPacket),
      sync: new Synchroniser(settings, plan, ports, counts, cipherFor(settings.keys?.beacon), sleeps),
      counter: new FrameCounter(ports.storage, settings.generation, plan.framing.seqCount),
      cipher: cipherFor(settings.keys?.node),
    };
    if (sleeps) {
      this.#sleeper = sleeper;
      this.#role = new SleepingSensor(this.#parts, sleeper);
      return;
    }
    // A sensor that could not start may have left a sleep pending.
    sleeper?.detach();
    this.#role = settings.role === "sensor" ? new Sensor(this.#parts) : new Relay(this.#parts);
    this.#reporter = ports.vitals && new Reporter(this.#parts, ports.vitals);
  }

  get nextCounter(): number {
    return this.#parts.counter.next;
  }

  status(): NodeStatus {
    const { sync, counts, ports } = this.#parts;
    const sleeper = this.#sleeper;
    return {
      timing: sync.isSynchronised ? "synchronised" : sync.isInStep ? "paired" : "unslotted",
      errorBoundUs: sync.beacon && Math.round(sync.timebase.errorUs()),
      driftPpm: Math.round((sleeper?.sleepClock ?? sync.timebase).driftPpm * 10) / 10,
      protocol: sync.plan.settings.protocol,
      nextCounter: this.nextCounter,
      counts: { ...counts },
      radioFaults: ports.radio.faults(),
      ...(sleeper && { sleep: { oscillator: sleeper.sleepClock.oscillator, wakes: sleeper.wakes } }),
    };
  }

  /** Calls back once the radio is asleep and free for another node. */
  stop(onStopped: () => void): void {
    this.#role.stop();
    this.#reporter?.stop();
    this.#parts.transceiver.close(onStopped);
  }
}
