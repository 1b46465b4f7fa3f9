import type { BoardDefinition } from "../../firmware/moddable/board-definition.js";
import type { Random } from "../../firmware/ports.js";
import { messageOf } from "../../gateway/network/errors.js";
import { nodeAes } from "../../gateway/security/aes.js";
import type { Link } from "../../tools/boards/link.js";
import { MemoryStorage } from "../../tools/simulator/memory-storage.js";
import type { Sx1276Chip } from "../../tools/simulator/sx1276/chip.js";
import { Wiring } from "../../tools/simulator/sx1276/wiring.js";
import type { VirtualTime } from "../../tools/simulator/virtual-time.js";
import { VirtualUart } from "../../tools/simulator/virtual-uart.js";
import type { Circuit } from "./circuit.js";
import type { Engine, StartEngine } from "./engine.js";
import { ProcessorClock } from "./processor-clock.js";
import type { Answer, BoardEvent, Call } from "./stand-ins.js";

const BOOT_US = 600_000;
/** How often a sleeping processor looks for the console's wake-up. */
const WAKE_STEP_US = 20_000;

/** The methods of an opened device. Their arguments come as JSON from stand-ins.ts. */
type Device = Record<string, (...args: never[]) => unknown>;

function bytesFrom(list: string): Uint8Array {
  return Uint8Array.from(list.split(","), Number);
}

export interface Esp32Options {
  readonly time: VirtualTime;
  readonly random: Random;
  readonly board: BoardDefinition;
  readonly circuit: Circuit;
  readonly chip: Sx1276Chip;
  readonly startEngine: StartEngine;
}

/** The hardware under a whole image, from its entry point down. The image itself runs in an engine. */
export class VirtualEsp32 implements Link {
  readonly name: string;
  readonly wiring: Wiring;
  onData: Link["onData"];
  /** Absent during a restart. */
  engine: Engine | undefined;
  sleptUs = 0;
  aesBlocks = 0;
  readonly #options: Esp32Options;
  readonly #storage = new MemoryStorage();
  readonly #uart: VirtualUart;
  readonly #devices = new Map<number, Device>();
  /** Events wait while JavaScript runs, as it does all through a delay or a sleep. */
  readonly #events: [device: number, callback: string, argument?: number][] = [];
  #clock: ProcessorClock;
  #state: "idle" | "busy" | "asleep" | "woken" = "idle";

  constructor(options: Esp32Options) {
    const { time, random, board, chip } = options;
    const { select, reset, dio0 } = board.radio;
    this.name = board.name;
    this.wiring = new Wiring(chip, { time, random, pins: { select, reset, interrupt: dio0 } });
    this.#options = options;
    this.#clock = new ProcessorClock(time, random);
    this.#uart = new VirtualUart(time, random);
    this.#uart.onOutput = (bytes) => this.onData?.(bytes);
    this.#restart();
  }

  /** Input that wakes the processor is lost. */
  write(bytes: Uint8Array): void {
    if (this.#state === "asleep") this.#state = "woken";
    else this.#uart.input(bytes);
  }

  async reset(): Promise<void> {
    this.#restart();
  }

  async close(): Promise<void> {
    this.#halt();
  }

  #halt(): void {
    this.engine?.close();
    this.engine = undefined;
    this.#devices.forEach((device) => device.close?.());
    this.#devices.clear();
    this.#events.length = 0;
  }

  #restart(): void {
    const { time, random, startEngine } = this.#options;
    this.#halt();
    time.at(time.nowUs + BOOT_US, () => {
      this.#clock = new ProcessorClock(time, random);
      this.#devices.set(0, this.#processor());
      this.engine = startEngine((calls) => JSON.stringify(this.#answer(calls)));
      this.#post(0, "boot");
    });
  }

  #post(device: number, callback: string, argument?: number): void {
    this.#events.push([device, callback, argument]);
    if (this.#state !== "idle") return;
    this.#state = "busy";
    try {
      for (let next; this.engine && (next = this.#events.shift());) {
        const event: BoardEvent = [this.#clock.nowUs, ...next];
        this.#answer(this.engine.deliver(JSON.stringify(event)));
      }
    } catch (error) {
      // A real board restarts on any uncaught exception. Here all but the intended one end the run.
      if (!/^(Error: )?reboot$/.test(messageOf(error))) throw error;
      this.#restart();
    } finally {
      this.#state = "idle";
    }
  }

  #answer(calls: string): Answer {
    const { chip, circuit } = this.#options;
    let value;
    for (const [device, method, ...args] of JSON.parse(calls) as Call[]) {
      chip.faults.isMissing = !circuit.isRadioPowered;
      value = (this.#devices.get(device) as Device)[method](...(args as never[]));
      if (method === "close") this.#devices.delete(device);
    }
    return [this.#clock.nowUs, ArrayBuffer.isView(value) ? [...(value as Uint8Array)] : value];
  }

  #processor(): Device {
    const { time } = this.#options;
    return {
      open: (id: number, kind: string, options: never) =>
        void this.#devices.set(id, this.#kinds(id)[kind](options)),
      delay: (durationMs: number) => time.runUntil(time.nowUs + 1000 * durationMs),
      lightSleep: (durationUs: number) => this.#lightSleep(durationUs),
      readFlash: (key: string) => this.#storage.read(key),
      writeFlash: (key: string, list: string) => this.#storage.write(key, bytesFrom(list)),
    };
  }

  #lightSleep(durationUs: number): boolean {
    const { time, chip } = this.#options;
    if (chip.mode !== "sleep") throw new Error(`the ESP32 went to sleep with its radio in ${chip.mode} mode`);
    const startUs = time.nowUs;
    this.#state = "asleep";
    this.#clock.sleep(() => {
      while (this.#state === "asleep" && time.nowUs < startUs + durationUs)
        time.runUntil(Math.min(startUs + durationUs, time.nowUs + WAKE_STEP_US));
    });
    const wasWoken = this.#state !== "asleep";
    this.#state = "busy";
    this.sleptUs += time.nowUs - startUs;
    return wasWoken;
  }

  /** How each kind of device is opened. */
  #kinds(id: number): Record<string, (options: never) => Device> {
    const { circuit } = this.#options;
    const onReadable = (): void => this.#post(id, "onReadable");
    const close = (): void => undefined;
    return {
      Timer: () => ({
        schedule: (delayMs: number) => this.#clock.schedule(delayMs, () => this.#post(id, "onTime")),
        close: () => this.#clock.stop(),
      }),
      Digital: (options: ConstructorParameters<Wiring["Digital"]>[0]) => {
        const pin = new this.wiring.Digital({ ...options, ...(options.edge && { onReadable }) });
        const write = (level: 0 | 1): void => {
          pin.write(level);
          circuit.drive(options.pin, level);
        };
        return { read: () => pin.read(), write, close: () => pin.close() };
      },
      SPI: (options: ConstructorParameters<Wiring["SPI"]>[0]) => {
        const spi = new this.wiring.SPI(options);
        const transfer = (list: string): Uint8Array => {
          const bytes = bytesFrom(list);
          spi.transfer(bytes);
          return bytes;
        };
        return { transfer, write: (list: string) => spi.write(bytesFrom(list)), close: () => spi.close() };
      },
      Serial: () => {
        const serial = this.#uart.open({
          onReadable,
          onWritable: (room) => this.#post(id, "onWritable", room),
        });
        return {
          read: () => new Uint8Array(serial.read() ?? new ArrayBuffer(0)),
          write: (list: string) => serial.write(bytesFrom(list)),
          close: () => this.#uart.close(),
        };
      },
      Analog: ({ pin }: { pin: number }) => ({ read: () => circuit.sample(pin), close }),
      SMBus: (bus: Parameters<Circuit["registersAt"]>[0]) => ({
        read: (register: number) => circuit.registersAt(bus, register)[register],
        write: (register: number, value: number) => (circuit.registersAt(bus, register)[register] = value),
        close,
      }),
      AES: ({ key }: { key: string }) => {
        const cipher = nodeAes(bytesFrom(key));
        return { encrypt: (list: string) => (this.aesBlocks++, cipher(bytesFrom(list))) };
      },
    };
  }
}
