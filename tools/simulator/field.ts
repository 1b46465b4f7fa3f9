import { Node } from "../../firmware/node.js";
import type { Clock, Random } from "../../firmware/ports.js";
import type { Network } from "../../gateway/network/network.js";
import { nodeSettingsFor } from "../../gateway/network/node-settings.js";
import { nodeAes } from "../../gateway/security/aes.js";
import { createKeys, type Keys } from "../../gateway/network/keys.js";
import type { Vitals } from "../../shared/frames/health.js";
import { KEY_BYTES } from "../../shared/security/ccm.js";
import type { NodeRole, NodeSettings } from "../../shared/settings.js";
import { Air, type AirOptions } from "./air.js";
import { Concentrator } from "./concentrator.js";
import { linkGains } from "../planner/link-gains.js";
import { MemoryStorage } from "./memory-storage.js";
import { randomBytes, seededRandom } from "../random.js";
import { INSTANT_RADIO, SimulatedRadio } from "./simulated-radio.js";
import { DriftingClock, IdealClock } from "./virtual-clock.js";
import { VirtualTime } from "./virtual-time.js";

/** The SX1276 takes about this long to wake and lock, and reports an SF8 frame this long after its end. */
const SWITCH_US = 1300;
const RX_DONE_LAG_US = 1648;
const CONCENTRATOR_TOLERANCE_PPM = 2;
const HEALTHY = { resetCause: "power", worstLateMs: 2, lowestFreeKb: 30, batteryMv: 3900 } as const;

export interface FieldOptions {
  readonly network: Network;
  readonly seed: number;
  /** The paper's world: perfect clocks, instant radios and orthogonal spreading factors. */
  readonly isIdeal?: boolean;
  /** Each crystal is wrong by up to this much. The default is 40. */
  readonly crystalPpm?: number;
  /** Interrupts and timers are served up to this late. The default is 2000. */
  readonly jitterUs?: number;
  readonly air?: Partial<AirOptions>;
  /** The default is keys drawn from the seed. */
  readonly keys?: Keys;
  /** Fills the payload of the message that is about to take this counter. The default is noise. */
  readonly reading?: (payload: Uint8Array, sensor: number, counter: number) => void;
}

/** One simulated board. Its flash and its crystal outlive the firmware that runs on it. */
export class FieldNode {
  /** Takes effect at the next boot. */
  settings: NodeSettings;
  storage = new MemoryStorage();
  /** Absent while the power is off. */
  running: { readonly node: Node; readonly radio: SimulatedRadio } | undefined;
  readonly #field: Field;
  readonly #random: Random;
  readonly #errorPpm: number;
  #bootCount = 0;

  constructor(field: Field, settings: NodeSettings, random: Random) {
    this.#field = field;
    this.settings = settings;
    this.#random = random;
    this.#errorPpm = (2 * random() - 1) * (field.options.crystalPpm ?? 40);
    this.boot();
  }

  powerOff(): void {
    this.running?.node.stop(() => undefined);
    this.running = undefined;
  }

  boot(): void {
    this.powerOff();
    const { time, air, options } = this.#field;
    const { settings, storage } = this;
    const random = this.#random;
    const interruptJitterUs = options.jitterUs ?? 2000;
    const clock: Clock = options.isIdeal
      ? new IdealClock(time)
      : new DriftingClock(time, random, this.#errorPpm, interruptJitterUs);
    const delays = options.isIdeal
      ? INSTANT_RADIO
      : { switchUs: SWITCH_US, rxDoneLagUs: RX_DONE_LAG_US, interruptJitterUs };
    const radio = new SimulatedRadio(
      time,
      air,
      { role: settings.role, id: settings.id },
      clock,
      random,
      delays,
    );
    const reading = (payload: Uint8Array): void => {
      if (options.reading) options.reading(payload, settings.id, node.nextCounter);
      else payload.set(randomBytes(random, payload.length));
    };
    const restarts = this.#bootCount++;
    const vitals = options.isIdeal
      ? undefined
      : (): Vitals => ({ ...HEALTHY, restarts, uptimeS: clock.nowUs() / 1e6 });
    const node: Node = new Node(settings, { radio, clock, storage, random, aes: nodeAes, reading, vitals });
    this.running = { node, radio };
  }
}

/** A network's boards and concentrators on one simulated air, running the real firmware. */
export class Field {
  readonly options: FieldOptions;
  readonly time = new VirtualTime();
  readonly air: Air;
  readonly keys: Keys | undefined;
  readonly sensors: readonly FieldNode[];
  readonly relays: readonly FieldNode[];
  readonly concentrators: readonly Concentrator[];

  constructor(options: FieldOptions) {
    const { network, seed, isIdeal } = options;
    const { settings } = network;
    const random = seededRandom(seed, 1);
    this.options = options;
    this.air = new Air(this.time, seededRandom(seed, 2), {
      linkGainDb: linkGains(network),
      isIdeal,
      ...options.air,
    });
    if (settings.framing === "secure")
      this.keys = options.keys ?? createKeys(network, () => randomBytes(random, KEY_BYTES));
    // Each node has its own stream, so sensors send at the same times whatever the relays do.
    const start = (role: NodeRole, id: number): FieldNode =>
      new FieldNode(
        this,
        nodeSettingsFor(network, this.keys, role, id),
        seededRandom(seed, 3 + 2 * id + Number(role === "relay")),
      );
    this.sensors = network.sensors.map(({ id }) => start("sensor", id));
    this.relays = network.relays.map(({ id }) => start("relay", id));
    this.concentrators = network.gateways.map((_, index) => {
      const errorPpm = isIdeal ? 0 : (2 * random() - 1) * CONCENTRATOR_TOLERANCE_PPM;
      return new Concentrator(this.time, this.air, {
        index,
        settings,
        errorPpm,
        tmst: Math.floor(random() * 2 ** 32),
      });
    });
  }
}
