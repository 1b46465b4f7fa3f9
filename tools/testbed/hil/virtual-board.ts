import { Board } from "../../../firmware/board.js";
import type { Clock, Radio, Random } from "../../../firmware/ports.js";
import { Sx1276Radio } from "../../../firmware/radio/sx1276.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import type { Link } from "../../boards/link.js";
import type { Air } from "../../simulator/air.js";
import { MemoryStorage } from "../../simulator/memory-storage.js";
import { randomBytes } from "../../random.js";
import { Sx1276Chip } from "../../simulator/sx1276/chip.js";
import { Wiring } from "../../simulator/sx1276/wiring.js";
import { DriftingClock } from "../../simulator/virtual-clock.js";
import type { VirtualTime } from "../../simulator/virtual-time.js";
import { VirtualUart } from "../../simulator/virtual-uart.js";

export const VIRTUAL_IMAGE = "virtual";

const CRYSTAL_PPM = 40;
const TIMER_JITTER_US = 2000;
const BOOT_US = 600_000;
/** The ESP32's ROM prints lines like these on the console's port at every reset. */
const BOOT_NOISE =
  "\xff\x00ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n";

/** What is wrong with a board. */
export interface Defects {
  readonly chip?: Partial<Sx1276Chip["faults"]>;
  readonly clockErrorPpm?: number;
  readonly losesFlashInReboot?: boolean;
  /** Comes between the node and the driver. */
  readonly transmit?: (transmit: Radio["transmit"]) => Radio["transmit"];
}

export interface VirtualBoardOptions {
  readonly time: VirtualTime;
  readonly air: Air;
  readonly random: Random;
  readonly index: number;
  readonly defects?: Defects;
}

/** The real board firmware and radio driver on a modelled chip, UART, flash and crystal. The host sees only the link. */
export class VirtualBoard implements Link {
  readonly name: string;
  readonly uart: VirtualUart;
  storage = new MemoryStorage();
  onData: Link["onData"];
  readonly #options: VirtualBoardOptions;
  readonly #wiring: Wiring;
  readonly #errorPpm: number;
  /** Ends everything that the current boot has started. */
  #halt: (() => void) | undefined;

  /** It boots a moment later, so its flash can still be filled. */
  constructor(options: VirtualBoardOptions) {
    const { time, air, random, index, defects } = options;
    // The air looks links up by site, and a board's role can change.
    const chip = new Sx1276Chip(time, air, { role: "sensor", id: index });
    Object.assign(chip.faults, defects?.chip);
    this.name = `virtual${index}`;
    this.#options = options;
    this.#wiring = new Wiring(chip, { time, random });
    this.#errorPpm = defects?.clockErrorPpm ?? (2 * random() - 1) * CRYSTAL_PPM;
    this.uart = new VirtualUart(time, random);
    this.uart.onOutput = (bytes) => this.onData?.(bytes);
    this.#restart();
  }

  write(bytes: Uint8Array): void {
    this.uart.input(bytes);
  }

  async reset(): Promise<void> {
    this.#restart();
  }

  async close(): Promise<void> {
    this.onData = undefined;
  }

  #restart(): void {
    const { time, defects } = this.#options;
    this.#halt?.();
    if (defects?.losesFlashInReboot) this.storage = new MemoryStorage();
    this.uart.print(Buffer.from(BOOT_NOISE, "latin1"));
    const booting = time.at(time.nowUs + BOOT_US, () => this.#boot());
    this.#halt = () => booting.cancel();
  }

  #boot(): void {
    const { time, random, defects } = this.#options;
    const crystal = new DriftingClock(time, random, this.#errorPpm, TIMER_JITTER_US);
    let isHalted = false;
    const clock: Clock = {
      quality: crystal.quality,
      nowUs: () => crystal.nowUs(),
      at: (timeUs, callback) => crystal.at(timeUs, () => isHalted || callback()),
    };
    const radio = new Sx1276Radio({ ...this.#wiring.pins, clock });
    if (defects?.transmit) radio.transmit = defects.transmit(radio.transmit.bind(radio));
    this.#halt = () => {
      isHalted = true;
      radio.close();
      this.uart.close();
    };
    new Board({
      image: VIRTUAL_IMAGE,
      clock,
      storage: this.storage,
      random,
      aes: nodeAes,
      reading: (payload) => payload.set(randomBytes(random, payload.length)),
      openRadio: () => radio,
      openSerial: (callbacks) => this.uart.open(callbacks),
      reboot: () => this.#restart(),
    });
  }
}
