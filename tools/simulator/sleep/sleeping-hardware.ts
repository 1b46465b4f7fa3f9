import type { Clock, Random, Timer } from "../../../firmware/ports.js";
import { MEMORY_BYTES } from "../../../firmware/sleep/keeper.js";
import type { Oscillator } from "../../../firmware/sleep/sleep-clock.js";
import type { SleepPorts } from "../../../firmware/sleep/sleeper.js";
import { BATTERY_BOARD, BOARD_POWER, type BoardName, type BoardPower } from "../../planner/board-power.js";
import type { Processor } from "../processor.js";
import type { SimulatedRadio } from "../simulated-radio.js";
import type { VirtualTime } from "../virtual-time.js";
import { SleepOscillator } from "./oscillator.js";

/** Each boot takes the board's usual time, give or take this share. Assumed. */
const BOOT_SPREAD = 0.03;
/** The JavaScript of one wake after its boot, as counted on XS. Most of it stores the state. */
const FALL_ASLEEP_US = 45_000;

export interface BatteryOptions {
  /** Whose currents and boot time apply. The default is the Heltec V3. */
  readonly board?: BoardName;
  /** The default is the board's own. */
  readonly oscillator?: Oscillator;
  /** From the coldest of the night to the warmest of the day. The default is 20. */
  readonly swingC?: number;
  /** The default is the board's own. */
  readonly bootMs?: number;
}

/** The radio's two states come on top of `awake`. */
export const POWER_STATES = Object.freeze(["asleep", "booting", "awake", "receiving", "sending"] as const);
export type PowerState = (typeof POWER_STATES)[number];

type ProcessorState = "asleep" | "booting" | "awake" | "off";

/** What a battery sensor has beyond any other: RTC memory, a sleep oscillator, and a meter on its supply. */
export class SleepingHardware {
  /** RTC memory. */
  memory: ArrayBuffer | undefined;
  wakes = 0;
  #oscillator: SleepOscillator;
  #hasCrystalFailed = false;
  readonly #swingC: number;
  readonly #time: VirtualTime;
  readonly #random: Random;
  readonly #power: BoardPower;
  readonly #bootUs: number;
  readonly #start: () => void;
  readonly #spentUs = { asleep: 0, booting: 0, awake: 0, off: 0 };
  readonly #radios = new Set<SimulatedRadio>();
  #state: ProcessorState = "off";
  #sinceUs: number;
  #transition: Timer | undefined;
  /** The clock of the program that runs now. A sleep or a crash ends it, and its timers with it. */
  #clock: Clock | undefined;
  #lastClock: Clock | undefined;

  /** `start` runs the firmware. */
  constructor(time: VirtualTime, random: Random, options: BatteryOptions, start: () => void) {
    const power = BOARD_POWER[options.board ?? BATTERY_BOARD];
    const kind = options.oscillator ?? (power.hasSleepCrystal ? "crystal" : "rc");
    this.#swingC = options.swingC ?? 20;
    this.#oscillator = new SleepOscillator(kind, random, this.#swingC);
    this.#time = time;
    this.#random = random;
    this.#power = power;
    this.#bootUs = (options.bootMs ?? power.bootMs.value) * 1000;
    this.#start = start;
    this.#sinceUs = time.nowUs;
  }

  get isAwake(): boolean {
    return this.#clock !== undefined;
  }

  /** The charge that each state has drawn so far. */
  chargeMah(): Record<PowerState, number> {
    const { asleepMa, bootMa, awakeMa, receiveMa, transmitMa } = this.#power;
    const radios = [...this.#radios];
    const mah = (durationUs: number, { value }: { value: number }): number => (durationUs * value) / 3600e6;
    this.#enter(this.#state);
    return {
      asleep: mah(this.#spentUs.asleep, asleepMa),
      booting: mah(this.#spentUs.booting, bootMa),
      awake: mah(this.#spentUs.awake, awakeMa),
      receiving: mah(
        radios.reduce((sum, radio) => sum + radio.listenedUs, 0),
        receiveMa,
      ),
      sending: mah(
        radios.reduce((sum, radio) => sum + radio.sentUs, 0),
        transmitMa,
      ),
    };
  }

  /** Begins a boot on this clock. The clock that it returns stays the board's across sleeps. */
  clockFor(clock: Clock): Clock {
    if (this.#state === "off") this.#oscillator.reset(this.#time.nowUs);
    this.#clock = this.#lastClock = clock;
    this.#enter("awake");
    return {
      quality: clock.quality,
      nowUs: () => (this.#lastClock ?? clock).nowUs(),
      at: (timeUs, callback) => {
        const owner = this.#lastClock ?? clock;
        return owner.at(timeUs, () => this.#clock === owner && callback());
      },
    };
  }

  portsFor(radio: SimulatedRadio, processor: Processor): SleepPorts {
    const time = this.#time;
    // The counter runs on while a callback works, just as the board's clock does.
    const nowUs = (): number => time.nowUs + processor.aheadUs;
    if (this.#hasCrystalFailed && this.#oscillator.kind === "crystal") {
      const ticks = this.#oscillator.ticksAt(time.nowUs);
      this.#oscillator = new SleepOscillator("rc", this.#random, this.#swingC);
      this.#oscillator.reset(time.nowUs, ticks);
    }
    const oscillator = this.#oscillator;
    this.#radios.add(radio);
    return {
      oscillator: oscillator.kind,
      tickUs: oscillator.calibrate(time.nowUs),
      ticks: () => oscillator.ticksAt(nowUs()),
      readMemory: () => this.memory,
      writeMemory: (memory) => {
        if (memory.byteLength > MEMORY_BYTES) throw new RangeError("the state does not fit RTC memory");
        this.memory = memory;
      },
      sleepUntil: (ticks) => {
        if (!radio.isAsleep) throw new Error("the board went to sleep with its radio on");
        this.#clock = undefined;
        this.wakes++;
        const wakeUs = oscillator.sleep(nowUs(), ticks - oscillator.ticksAt(nowUs()));
        this.#after(FALL_ASLEEP_US, () => {
          this.#enter("asleep");
          this.#after(wakeUs - time.nowUs, () => this.#boot());
        });
      },
    };
  }

  /** An exception or the watchdog: the program starts again, and RTC memory stays as it is. */
  crash(): void {
    this.#clock = undefined;
    this.#boot();
  }

  /** From the next boot on, ESP-IDF finds no crystal and takes the RC oscillator. */
  failCrystal(): void {
    this.#hasCrystalFailed = true;
  }

  powerOff(): void {
    this.#transition?.cancel();
    this.#clock = this.memory = undefined;
    this.#enter("off");
  }

  #boot(): void {
    this.#enter("booting");
    this.#after(Math.round(this.#bootUs * (1 + (2 * this.#random() - 1) * BOOT_SPREAD)), this.#start);
  }

  #after(delayUs: number, step: () => void): void {
    this.#transition?.cancel();
    this.#transition = this.#time.at(this.#time.nowUs + delayUs, step);
  }

  #enter(state: ProcessorState): void {
    this.#spentUs[this.#state] += this.#time.nowUs - this.#sinceUs;
    this.#sinceUs = this.#time.nowUs;
    this.#state = state;
  }
}
