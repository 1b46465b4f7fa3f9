import type { Random } from "../../../firmware/ports.js";
import type { DigitalClass, DigitalOptions, RadioPins, SpiClass } from "../../../firmware/radio/io.js";
import { Bits, Register } from "../../../firmware/radio/registers.js";
import type { VirtualTime } from "../virtual-time.js";
import type { Sx1276Chip } from "./chip.js";
import { misuse } from "./misuse.js";

const MAX_SPI_HZ = 10_000_000;
/** The Heltec WiFi LoRa 32 V2. */
const DEFAULT_PINS = { select: 18, reset: 14, interrupt: 26 };
const SPI_PINS = { clock: 5, in: 19, out: 27, port: 1 };

export interface WiringOptions {
  readonly time: VirtualTime;
  readonly random: Random;
  /** Each interrupt is served up to this late. The default is 2000. */
  readonly interruptJitterUs?: number;
  /** The pins that reach the chip. Any other can be opened, and leads nowhere. */
  readonly pins?: typeof DEFAULT_PINS;
}

/** ECMA-419 SPI and Digital classes that lead to a chip model, and behave as the SDK's do on an ESP32. */
export class Wiring {
  readonly SPI: SpiClass;
  readonly Digital: DigitalClass;
  /** What a driver's constructor takes, but for its clock. */
  readonly pins: RadioPins;
  /** How often the chip has been selected. */
  transactionCount = 0;
  readonly #chip: Sx1276Chip;
  readonly #options: WiringOptions;
  readonly #gpios: typeof DEFAULT_PINS;
  readonly #usedPins = new Set<number>();
  #interrupt: { readonly onReadable: () => void; isQueued: boolean } | undefined;
  /** While the chip is selected. The first byte is the address. */
  #transaction: { address?: number } | undefined;

  constructor(chip: Sx1276Chip, options: WiringOptions) {
    this.#chip = chip;
    this.#options = options;
    const { select, reset, interrupt } = (this.#gpios = options.pins ?? DEFAULT_PINS);
    this.SPI = this.#spiClass();
    const io = (this.Digital = this.#digitalClass());
    this.pins = {
      spi: { io: this.SPI, ...SPI_PINS },
      select: { io, pin: select },
      reset: { io, pin: reset },
      interrupt: { io, pin: interrupt },
    };
    chip.onRisingEdge = () => this.#queueInterrupt();
  }

  /** An event meets a full queue, after which the pin reports nothing until it is opened anew. */
  overflowEventQueue(): void {
    if (this.#interrupt) this.#interrupt.isQueued = true;
  }

  #queueInterrupt(): void {
    const { time, random, interruptJitterUs = 2000 } = this.#options;
    const interrupt = this.#interrupt;
    // An edge merges with one that is still waiting.
    if (!interrupt || interrupt.isQueued) return;
    interrupt.isQueued = true;
    time.at(time.nowUs + Math.floor(random() * interruptJitterUs), () => {
      interrupt.isQueued = false;
      if (interrupt === this.#interrupt) interrupt.onReadable();
    });
  }

  #drive(pin: number, level: number): void {
    if (pin === this.#gpios.reset) this.#chip.setResetLine(level);
    if (pin !== this.#gpios.select) return;
    if (level === 0 && !this.#transaction) this.transactionCount++;
    this.#transaction = level === 0 ? (this.#transaction ?? {}) : undefined;
  }

  #exchange(byte: number): number {
    const transaction = this.#transaction;
    // A chip that is not selected leaves the bus alone.
    if (!transaction) return 0;
    if (transaction.address === undefined) {
      transaction.address = byte;
      return 0;
    }
    const register = transaction.address & ~Bits.addressWrite;
    const isWrite = transaction.address !== register;
    if (register !== Register.fifo) transaction.address++;
    if (!isWrite) return this.#chip.read(register);
    this.#chip.write(register, byte);
    return 0;
  }

  /** Takes the pins, and returns the state of the instance that holds them. */
  #claim(pins: readonly number[]): { requireOpen(): void; close(): boolean } {
    let isOpen = true;
    for (const pin of pins) if (this.#usedPins.has(pin)) misuse(`pin ${pin} is in use`);
    for (const pin of pins) this.#usedPins.add(pin);
    return {
      requireOpen: () => isOpen || misuse("using an IO instance that is closed"),
      close: () => {
        const wasOpen = isOpen;
        if (wasOpen) for (const pin of pins) this.#usedPins.delete(pin);
        isOpen = false;
        return wasOpen;
      },
    };
  }

  #spiClass(): SpiClass {
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- the class has a `this` of its own
    const wiring = this;
    return class {
      readonly #hold;

      constructor(options: ConstructorParameters<SpiClass>[0]) {
        if (!(options.hz >= 1 && options.hz <= MAX_SPI_HZ)) misuse(`SPI at ${options.hz} Hz`);
        if (options.mode) misuse("the chip speaks SPI mode 0");
        if (options.port !== 1 && options.port !== 2) misuse("the ESP32's free SPI ports are 1 and 2");
        if ("select" in options) misuse("the SPI class's own select line is not modelled");
        this.#hold = wiring.#claim([options.clock, options.in, options.out]);
      }

      write(buffer: Uint8Array): void {
        this.#check(buffer);
        if (buffer.byteOffset % 4 !== 0) misuse("SPI writes from a buffer that is not aligned to 4 bytes");
        for (let i = 0; i < buffer.length; i++) wiring.#exchange(buffer[i]);
      }

      transfer(buffer: Uint8Array): void {
        this.#check(buffer);
        for (let i = 0; i < buffer.length; i++) buffer[i] = wiring.#exchange(buffer[i]);
      }

      close(): void {
        this.#hold.close();
      }

      #check(buffer: Uint8Array): void {
        this.#hold.requireOpen();
        if (!(buffer.length > 0)) misuse("SPI needs a Uint8Array with at least one byte");
      }
    };
  }

  #digitalClass(): DigitalClass {
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- the class has a `this` of its own
    const wiring = this;
    return class Digital {
      static readonly Input = 0;
      static readonly InputPullDown = 2;
      static readonly Output = 8;
      static readonly OutputOpenDrain = 9;
      static readonly Rising = 1;
      readonly #pin: number;
      readonly #isOutput: boolean;
      readonly #hold;

      constructor({ pin, mode, initialValue = 0, edge, onReadable }: DigitalOptions) {
        if (typeof mode !== "number") misuse(`pin ${pin} has no mode`);
        if (onReadable && edge !== Digital.Rising) misuse("only rising edges are modelled");
        this.#pin = pin;
        this.#isOutput = mode >= Digital.Output;
        this.#hold = wiring.#claim([pin]);
        if (this.#isOutput) wiring.#drive(pin, initialValue);
        else if (onReadable && pin === wiring.#gpios.interrupt)
          wiring.#interrupt = { onReadable, isQueued: false };
      }

      read(): number {
        this.#hold.requireOpen();
        if (this.#isOutput) misuse("reading an output");
        return Number(this.#pin === wiring.#gpios.interrupt && wiring.#chip.isDio0High);
      }

      write(value: number): void {
        this.#hold.requireOpen();
        if (!this.#isOutput) misuse("writing an input");
        wiring.#drive(this.#pin, value);
      }

      close(): void {
        if (this.#hold.close() && this.#pin === wiring.#gpios.interrupt) wiring.#interrupt = undefined;
      }
    };
  }
}
