import type { RadioDefinition } from "../../../firmware/moddable/board-definition.js";
import type { Random } from "../../../firmware/ports.js";
import type { DigitalClass, DigitalOptions, RadioPins, SpiClass } from "../../../firmware/radio/io.js";
import type { VirtualTime } from "../virtual-time.js";
import type { ChipModel } from "./chip.js";
import { misuse } from "./misuse.js";

/** The SX1276's limit, which is the lower. */
const MAX_SPI_HZ = 10_000_000;

type Gpios = Omit<RadioDefinition, "chip"> & { readonly busy?: number };

/** The T-Beam's, which is sold with either chip. */
const DEFAULT_PINS: Gpios = { clock: 5, in: 19, out: 27, select: 18, reset: 23, interrupt: 26, busy: 32 };

export interface WiringOptions {
  readonly time: VirtualTime;
  readonly random: Random;
  /** Each interrupt is served up to this late. The default is 2000. */
  readonly interruptJitterUs?: number;
  /** The pins that reach the chip. Any other can be opened, and leads nowhere. */
  readonly pins?: Partial<Gpios>;
}

/** ECMA-419 SPI and Digital classes that lead to a chip model, and behave as the SDK's do on an ESP32. */
export class Wiring {
  readonly SPI: SpiClass;
  readonly Digital: DigitalClass;
  /** What a driver's constructor takes, but for its clock. */
  readonly pins: RadioPins;
  /** How often the chip has been selected. */
  transactionCount = 0;
  readonly #chip: ChipModel;
  readonly #options: WiringOptions;
  readonly #gpios: Gpios;
  readonly #usedPins = new Set<number>();
  #interrupt: { readonly onReadable: () => void; isQueued: boolean } | undefined;
  #isSelected = false;
  #edgeUs = 0;

  constructor(chip: ChipModel, options: WiringOptions) {
    this.#chip = chip;
    this.#options = options;
    const gpios = (this.#gpios = { ...DEFAULT_PINS, ...options.pins });
    this.SPI = this.#spiClass();
    const io = (this.Digital = this.#digitalClass());
    this.pins = {
      spi: { io: this.SPI, clock: gpios.clock, in: gpios.in, out: gpios.out, port: 1 },
      select: { io, pin: gpios.select },
      reset: { io, pin: gpios.reset },
      interrupt: { io, pin: gpios.interrupt },
      busy: gpios.busy === undefined ? undefined : { io, pin: gpios.busy },
      edges: { watch: () => undefined, ageUs: () => this.edgeAgeUs() },
    };
    chip.onRisingEdge = () => this.#queueInterrupt();
  }

  /** What the interrupt handler's own timestamp says. */
  edgeAgeUs(): number {
    return this.#options.time.nowUs - this.#edgeUs;
  }

  /** Nothing holds the select line, so it drifts low for a moment. That wakes an SX1262. */
  floatSelect(): void {
    this.#drive(this.#gpios.select, 0);
    this.#drive(this.#gpios.select, 1);
  }

  /** An event meets a full queue, after which the pin reports nothing until it is opened anew. */
  overflowEventQueue(): void {
    if (this.#interrupt) this.#interrupt.isQueued = true;
  }

  #queueInterrupt(): void {
    const { time, random, interruptJitterUs = 2000 } = this.#options;
    const interrupt = this.#interrupt;
    if (interrupt) this.#edgeUs = time.nowUs;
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
    if (pin !== this.#gpios.select || this.#isSelected === (level === 0)) return;
    this.#isSelected = level === 0;
    if (this.#isSelected) this.transactionCount++;
    this.#chip.setSelected(this.#isSelected);
  }

  /** A chip that is not selected leaves the bus alone. */
  #exchange(byte: number): number {
    return this.#isSelected ? this.#chip.exchange(byte) : 0;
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
        const { clock, in: input, out } = wiring.#gpios;
        if (options.clock !== clock || options.in !== input || options.out !== out)
          misuse("SPI is not on the chip's pins");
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
        if (this.#pin === wiring.#gpios.busy) return Number(wiring.#chip.readBusy());
        return Number(this.#pin === wiring.#gpios.interrupt && wiring.#chip.isInterruptHigh);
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
