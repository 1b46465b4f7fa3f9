import { Node } from "../../firmware/node.js";
import type { Clock, Random, Reading } from "../../firmware/ports.js";
import { Sleeper } from "../../firmware/sleep/sleeper.js";
import { InputError } from "../../gateway/network/errors.js";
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
import { Processor } from "./processor.js";
import { INSTANT_RADIO, SimulatedRadio } from "./simulated-radio.js";
import { startMeter, type Draw } from "./sleep/meter.js";
import { SleepingHardware, type BatteryOptions } from "./sleep/sleeping-hardware.js";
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
  /** The paper's world: perfect clocks, instant radios and processors, and orthogonal spreading factors. */
  readonly isIdeal?: boolean;
  /** Each crystal is wrong by up to this much. The default is 40. */
  readonly crystalPpm?: number;
  /** Interrupts and timers are served up to this late. The default is 2000. */
  readonly jitterUs?: number;
  /** The sensors run the battery build. */
  readonly battery?: BatteryOptions;
  readonly air?: Partial<AirOptions>;
  /** The default is keys drawn from the seed. */
  readonly keys?: Keys;
  /** Fills the payload of the message that is about to take this counter. The default is noise. */
  readonly reading?: (payload: Uint8Array, sensor: number, counter: number) => ReturnType<Reading>;
}

/** One simulated board. Its flash and its crystal outlive the firmware that runs on it. */
export class FieldNode {
  /** Takes effect at the next boot. */
  settings: NodeSettings;
  storage = new MemoryStorage();
  /** Absent while the power is off. In deep sleep it is what ran last. */
  running: { readonly node: Node; readonly radio: SimulatedRadio } | undefined;
  /** Only a battery sensor has it. */
  readonly sleep: SleepingHardware | undefined;
  readonly #field: Field;
  readonly #random: Random;
  readonly #errorPpm: number;
  readonly #processor: Processor;
  #bootCount = 0;
  #bootedUs = 0;

  constructor(field: Field, settings: NodeSettings, random: Random) {
    this.#field = field;
    this.settings = settings;
    this.#random = random;
    this.#processor = new Processor(field.time);
    this.#errorPpm = (2 * random() - 1) * (field.options.crystalPpm ?? 40);
    const { battery, isIdeal } = field.options;
    if (battery && settings.role === "sensor") {
      if (isIdeal)
        throw new InputError(
          "the paper's ideal world has no clock to lose in deep sleep: use the field preset",
        );
      this.sleep = new SleepingHardware(field.time, random, battery, () => this.#start());
    }
    this.boot();
  }

  powerOff(): void {
    this.running?.node.stop(() => undefined);
    this.running = undefined;
    this.sleep?.powerOff();
  }

  boot(): void {
    this.powerOff();
    this.#bootCount++;
    this.#bootedUs = this.#field.time.nowUs;
    this.#start();
  }

  #start(): void {
    const { time, air, options } = this.#field;
    const { settings, sleep } = this;
    const processor = this.#processor;
    const storage = options.isIdeal ? this.storage : processor.storageFor(this.storage);
    const aes = options.isIdeal ? nodeAes : processor.aesFor(nodeAes);
    const random = this.#random;
    const interruptJitterUs = options.jitterUs ?? 2000;
    const ownClock: Clock = options.isIdeal
      ? new IdealClock(time)
      : processor.clockFor(new DriftingClock(time, random, this.#errorPpm, interruptJitterUs));
    const clock = sleep?.clockFor(ownClock) ?? ownClock;
    const delays = options.isIdeal
      ? INSTANT_RADIO
      : { switchUs: SWITCH_US, rxDoneLagUs: RX_DONE_LAG_US, interruptJitterUs, processor };
    const site = { role: settings.role, id: settings.id };
    // The radio stays powered through a deep sleep.
    const radio = this.running?.radio ?? new SimulatedRadio(time, air, site, clock, random, delays);
    const reading: Reading = (payload) =>
      options.reading
        ? options.reading(payload, settings.id, node.nextCounter)
        : payload.set(randomBytes(random, payload.length));
    const vitals = options.isIdeal
      ? undefined
      : (): Vitals => ({
          ...HEALTHY,
          restarts: this.#bootCount - 1,
          uptimeS: (time.nowUs - this.#bootedUs) / 1e6,
        });
    const sleeper = sleep && new Sleeper(clock, sleep.portsFor(radio, processor));
    const node: Node = new Node(settings, { radio, clock, storage, random, aes, reading, vitals }, sleeper);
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

  /** Starts a meter on the battery sensors. The result reads it. */
  meterSensors(): () => Draw | undefined {
    return startMeter(
      this.time,
      this.sensors.flatMap(({ sleep }) => sleep ?? []),
    );
  }
}
