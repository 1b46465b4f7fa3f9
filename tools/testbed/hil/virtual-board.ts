import { Board } from "../../../firmware/board.js";
import type { RadioDefinition } from "../../../firmware/moddable/board-definition.js";
import type { Clock, Radio, Random, Reading } from "../../../firmware/ports.js";
import { Sleeper, type SleepPorts } from "../../../firmware/sleep/sleeper.js";
import type { Boot } from "../../../firmware/vitals/processor.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import type { ResetCause } from "../../../shared/frames/health.js";
import type { Link } from "../../boards/link.js";
import type { Air } from "../../simulator/air.js";
import { MemoryStorage } from "../../simulator/memory-storage.js";
import { randomBytes } from "../../random.js";
import type { ChipModel } from "../../simulator/chips/chip.js";
import { modelRadio, type ChipName, type RadioModel } from "../../simulator/chips/model-board.js";
import { Processor } from "../../simulator/processor.js";
import { DriftingClock } from "../../simulator/virtual-clock.js";
import type { VirtualTime } from "../../simulator/virtual-time.js";
import { VirtualUart } from "../../simulator/virtual-uart.js";
import { ChargedRadio } from "./charged-radio.js";

/** Every virtual board's image has a name that starts so. */
export const VIRTUAL_IMAGE = "virtual";

const CRYSTAL_PPM = 40;
const TIMER_JITTER_US = 2000;
const BOOT_US = 600_000;
const SLEEP_TICK_US = 1e6 / 32_768;
const FREE_BYTES = 20_000;
const BATTERY_MV = 3900;

const ROM_REASONS: Partial<Record<Boot["cause"], string>> = {
  power: "0x1 (POWERON_RESET)",
  "brown-out": "0xf (RTCWDT_BROWN_OUT_RESET)",
  wake: "0x5 (DEEPSLEEP_RESET)",
};

/** What the ESP32's ROM prints on the console's port at a reset. */
function bootNoise(cause: Boot["cause"]): string {
  const reason = ROM_REASONS[cause] ?? "0xc (SW_CPU_RESET)";
  return `\xff\x00ets Jun  8 2016 00:22:57\r\n\r\nrst:${reason},boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n`;
}

/** A reset that comes again after every boot. */
export interface Crash {
  readonly cause: ResetCause;
  /** What the exception says. */
  readonly text?: string;
  /** It strikes in place of this transmission, counted from the boot. With 0 the firmware never starts. */
  readonly atFrame: number;
}

/** What is wrong with a board. */
export interface Defects {
  readonly chip?: Partial<ChipModel["faults"]>;
  readonly clockErrorPpm?: number;
  readonly losesFlashInReboot?: boolean;
  readonly crash?: Crash;
  /** A slow processor: each timer's callback takes this long, and holds up the next. */
  readonly callbackUs?: number;
  readonly reading?: Reading;
  /** Comes between the node and the driver. */
  readonly transmit?: (transmit: Radio["transmit"]) => Radio["transmit"];
}

/** A board of `hardware/`, or just a chip. */
export interface BoardKind {
  readonly name: string;
  readonly radio: RadioDefinition | ChipName;
}

export interface VirtualBoardOptions {
  readonly time: VirtualTime;
  readonly air: Air;
  readonly random: Random;
  readonly index: number;
  /** The default has an SX1276. */
  readonly kind?: BoardKind;
  /** It runs the battery build, on a perfect sleep crystal. */
  readonly hasBattery?: boolean;
  readonly defects?: Defects;
}

/** The real board firmware and radio driver on a modelled processor, chip, UART, flash and crystal. The host sees only the link. */
export class VirtualBoard implements Link {
  readonly name: string;
  readonly uart: VirtualUart;
  storage = new MemoryStorage();
  onData: Link["onData"];
  readonly #options: VirtualBoardOptions;
  readonly #radio: RadioModel;
  readonly #errorPpm: number;
  /** RTC memory. */
  #kept: { history?: string; sleep?: ArrayBuffer } = {};
  /** Ends everything that the current boot has started. */
  #halt: (() => void) | undefined;

  /** It boots a moment later, so its flash can still be filled. */
  constructor(options: VirtualBoardOptions) {
    const { time, air, random, index, kind, defects } = options;
    // The air looks links up by site, and a board's role can change.
    this.#radio = modelRadio({ time, random, air, site: { role: "sensor", id: index }, radio: kind?.radio });
    Object.assign(this.#radio.chip.faults, defects?.chip);
    this.name = `virtual${index}`;
    this.#options = options;
    this.#errorPpm = defects?.clockErrorPpm ?? (2 * random() - 1) * CRYSTAL_PPM;
    this.uart = new VirtualUart(time, random);
    this.uart.onOutput = (bytes) => this.onData?.(bytes);
    this.restart("power");
  }

  write(bytes: Uint8Array): void {
    this.uart.input(bytes);
  }

  async reset(): Promise<void> {
    this.restart("power");
  }

  async close(): Promise<void> {
    this.onData = undefined;
  }

  restart(cause: Boot["cause"], text?: string): void {
    const { time, defects } = this.#options;
    const crash = defects?.crash;
    this.#halt?.();
    if (defects?.losesFlashInReboot) this.storage = new MemoryStorage();
    if (cause === "power" || cause === "brown-out") this.#kept = {};
    this.uart.print(Buffer.from(bootNoise(cause), "latin1"));
    const booting = time.at(time.nowUs + BOOT_US, () =>
      crash?.atFrame === 0 ? this.restart(crash.cause) : this.#boot({ cause, text, timeS: time.nowUs / 1e6 }),
    );
    this.#halt = () => booting.cancel();
  }

  #boot(boot: Boot): void {
    const { time, random, kind, hasBattery, defects = {} } = this.#options;
    const processor = new Processor(time);
    const crystal = new DriftingClock(time, random, this.#errorPpm, TIMER_JITTER_US);
    const busyClock = processor.clockFor(slowed(crystal, processor, defects.callbackUs));
    let isHalted = false;
    const clock: Clock = {
      ...busyClock,
      at: (timeUs, callback) => busyClock.at(timeUs, () => isHalted || callback()),
    };
    let radio: ChargedRadio | undefined;
    this.#halt = () => {
      isHalted = true;
      radio?.close();
      this.uart.close();
    };
    const sleeper = hasBattery
      ? new Sleeper(
          clock,
          this.#sleepPorts(() => board.recordHealth()),
        )
      : undefined;
    const board: Board = new Board({
      image: kind ? `${VIRTUAL_IMAGE}-${kind.name}` : VIRTUAL_IMAGE,
      clock,
      storage: processor.storageFor(this.storage),
      random,
      aes: processor.aesFor(nodeAes),
      reading: defects.reading ?? ((payload) => payload.set(randomBytes(random, payload.length))),
      processor: {
        boot,
        keep: (text) => (this.#kept.history = text),
        recall: () => this.#kept.history,
        freeBytes: () => FREE_BYTES,
        batteryMv: () => BATTERY_MV,
      },
      openRadio: (radioClock = clock) => {
        radio = new ChargedRadio(processor, radioClock, (driverClock) =>
          this.#radio.openDriver(driverClock, { isWarm: sleeper?.isRadioWarm }),
        );
        radio.transmit = this.#withDefects(radio.transmit.bind(radio));
        return radio;
      },
      openSerial: (callbacks) => this.uart.open(callbacks),
      reboot: () => this.restart("reboot"),
      sleeper,
    });
  }

  #sleepPorts(beforeSleep: () => void): SleepPorts {
    const { time } = this.#options;
    return {
      oscillator: "crystal",
      tickUs: SLEEP_TICK_US,
      ticks: () => Math.floor(time.nowUs / SLEEP_TICK_US),
      readMemory: () => this.#kept.sleep,
      writeMemory: (memory) => (this.#kept.sleep = memory),
      sleepUntil: (ticks) => {
        beforeSleep();
        this.#halt?.();
        const waking = time.at(Math.ceil(ticks * SLEEP_TICK_US), () => this.restart("wake"));
        this.#halt = () => waking.cancel();
      },
    };
  }

  #withDefects(sound: Radio["transmit"]): Radio["transmit"] {
    const { time, defects = {} } = this.#options;
    const { crash } = defects;
    const transmit = defects.transmit?.(sound) ?? sound;
    let frameCount = 0;
    return (...args) => {
      if (++frameCount !== crash?.atFrame) transmit(...args);
      else time.at(time.nowUs, () => this.restart(crash.cause, crash.text));
    };
  }
}

/** Each timer makes this much more work, which comes before its callback. */
function slowed(clock: Clock, processor: Processor, callbackUs = 0): Clock {
  return {
    quality: clock.quality,
    nowUs: () => clock.nowUs(),
    at: (timeUs, callback) =>
      clock.at(timeUs, () => {
        processor.spend(callbackUs);
        callback();
      }),
  };
}
