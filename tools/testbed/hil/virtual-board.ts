import { Board } from "../../../firmware/board.js";
import type { Clock, Radio, Random, Reading, Timer } from "../../../firmware/ports.js";
import type { Boot } from "../../../firmware/vitals/processor.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import type { ResetCause } from "../../../shared/frames/health.js";
import type { Link } from "../../boards/link.js";
import type { Air } from "../../simulator/air.js";
import { MemoryStorage } from "../../simulator/memory-storage.js";
import { randomBytes } from "../../random.js";
import type { ChipModel } from "../../simulator/chips/chip.js";
import { modelRadio, type ChipName, type RadioModel } from "../../simulator/chips/model-board.js";
import { DriftingClock } from "../../simulator/virtual-clock.js";
import type { VirtualTime } from "../../simulator/virtual-time.js";
import { VirtualUart } from "../../simulator/virtual-uart.js";

export const VIRTUAL_IMAGE = "virtual";

const CRYSTAL_PPM = 40;
const TIMER_JITTER_US = 2000;
const BOOT_US = 600_000;
const FREE_BYTES = 20_000;
const BATTERY_MV = 3900;

/** What the ESP32's ROM prints on the console's port at a reset. */
function bootNoise(cause: Boot["cause"]): string {
  const reason =
    cause === "power"
      ? "0x1 (POWERON_RESET)"
      : cause === "brown-out"
        ? "0xf (RTCWDT_BROWN_OUT_RESET)"
        : "0xc (SW_CPU_RESET)";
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

export interface VirtualBoardOptions {
  readonly time: VirtualTime;
  readonly air: Air;
  readonly random: Random;
  readonly index: number;
  /** The default is an SX1276. */
  readonly chip?: ChipName;
  readonly defects?: Defects;
}

/** The real board firmware and radio driver on a modelled chip, UART, flash and crystal. The host sees only the link. */
export class VirtualBoard implements Link {
  readonly name: string;
  readonly uart: VirtualUart;
  storage = new MemoryStorage();
  onData: Link["onData"];
  readonly #options: VirtualBoardOptions;
  readonly #radio: RadioModel;
  readonly #errorPpm: number;
  /** RTC memory. */
  #kept: string | undefined;
  /** Ends everything that the current boot has started. */
  #halt: (() => void) | undefined;

  /** It boots a moment later, so its flash can still be filled. */
  constructor(options: VirtualBoardOptions) {
    const { time, air, random, index, chip, defects } = options;
    // The air looks links up by site, and a board's role can change.
    this.#radio = modelRadio({ time, random, air, site: { role: "sensor", id: index }, radio: chip });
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

  restart(cause: ResetCause, text?: string): void {
    const { time, defects } = this.#options;
    const crash = defects?.crash;
    this.#halt?.();
    if (defects?.losesFlashInReboot) this.storage = new MemoryStorage();
    if (cause === "power" || cause === "brown-out") this.#kept = undefined;
    this.uart.print(Buffer.from(bootNoise(cause), "latin1"));
    const booting = time.at(time.nowUs + BOOT_US, () =>
      crash?.atFrame === 0 ? this.restart(crash.cause) : this.#boot({ cause, text, timeS: time.nowUs / 1e6 }),
    );
    this.#halt = () => booting.cancel();
  }

  #boot(boot: Boot): void {
    const { time, random, defects = {} } = this.#options;
    const crystal = new DriftingClock(time, random, this.#errorPpm, TIMER_JITTER_US);
    const clock = new ProcessorClock(time, crystal, defects.callbackUs);
    let radio: ReturnType<RadioModel["openDriver"]> | undefined;
    this.#halt = () => {
      clock.isHalted = true;
      radio?.close();
      this.uart.close();
    };
    new Board({
      image: VIRTUAL_IMAGE,
      clock,
      storage: this.storage,
      random,
      aes: nodeAes,
      reading: defects.reading ?? ((payload) => payload.set(randomBytes(random, payload.length))),
      processor: {
        boot,
        keep: (text) => (this.#kept = text),
        recall: () => this.#kept,
        freeBytes: () => FREE_BYTES,
        batteryMv: () => BATTERY_MV,
      },
      openRadio: (radioClock = clock) => {
        radio = this.#radio.openDriver(radioClock);
        radio.transmit = this.#withDefects(radio.transmit.bind(radio));
        return radio;
      },
      openSerial: (callbacks) => this.uart.open(callbacks),
      reboot: () => this.restart("reboot"),
    });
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

/** A crystal's clock, whose callbacks take time and end with the boot. */
class ProcessorClock implements Clock {
  isHalted = false;
  readonly quality: Clock["quality"];
  readonly #time: VirtualTime;
  readonly #crystal: Clock;
  readonly #callbackUs: number;
  #busyUntilUs = 0;

  constructor(time: VirtualTime, crystal: Clock, callbackUs = 0) {
    this.quality = crystal.quality;
    this.#time = time;
    this.#crystal = crystal;
    this.#callbackUs = callbackUs;
  }

  nowUs(): number {
    return this.#crystal.nowUs();
  }

  at(timeUs: number, callback: () => void): Timer {
    const run = (): unknown => this.isHalted || callback();
    let timer = this.#crystal.at(timeUs, () => {
      if (this.#callbackUs === 0) return run();
      this.#busyUntilUs = Math.max(this.#busyUntilUs, this.#time.nowUs) + this.#callbackUs;
      timer = this.#time.at(this.#busyUntilUs, run);
    });
    return { cancel: () => timer.cancel() };
  }
}
