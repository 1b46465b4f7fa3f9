import { SAMPLES_PER_MV } from "../circuit.js";
import type { VirtualEsp32 } from "../esp32.js";
import { bytesFrom, NativeError, type Methods, type Part } from "../part.js";
import type { Probe } from "../probes/probe.js";
import Display from "./display.js";

/** The power chip and the display, which other parts model. */
const OTHER_ADDRESSES = [0x34, 0x3c];
const PULL_UP = 1;
/** From the SDK's _analog.c. */
const ANALOG_PINS = {
  esp32: [36, 37, 38, 39, 32, 33, 34, 35, 4, 0, 2, 15, 13, 12, 14, 27, 25, 26],
  esp32s3: Array.from({ length: 20 }, (_, index) => index + 1),
};
/** What ESP-IDF's calibration makes of a pin at 0 V. */
const FLOOR_MV = { esp32: 142, esp32s3: 0 };
/** From Espressif's onewire_bus. It knows that an answer has ended by the quiet after it. */
const ONE_WIRE_US = { reset: 700, byte: 8 * 67, quiet: 700, timeout: 1_000_000 };
/** An estimate, for setting up a peripheral or taking it down. */
const SET_UP_US = 500;

type I2cOptions = Record<"data" | "clock" | "address" | "hz", number> & { timeout?: number };

/** "cut" leaves the probe's pull-up resistor at the board, and "unplugged" takes that away too. */
export type Cable = "plugged" | "cut" | "unplugged" | "shorted";

/** One probe, wired as docs/readings.md says, and the SDK's buses that lead to it. */
export default class Probes implements Part {
  readonly kinds: Part["kinds"];
  /** How often the probe's wires have been used. */
  useCount = 0;
  /** Hears of each use, just before it. */
  onUse: (() => void) | undefined;
  /** What noise does to the bytes that a probe sends. */
  corrupt = (bytes: number[]): number[] => bytes;
  /** For how long the probe has had power, in the spells that have ended. */
  poweredUs = 0;
  readonly #esp32: VirtualEsp32;
  #probe: Probe | undefined;
  #cable: Cable = "plugged";
  #poweredSinceUs: number | undefined;
  readonly #openAddresses = new Set<number>();
  #isOneWireOpen = false;

  constructor(esp32: VirtualEsp32) {
    const { board, circuit } = esp32.options;
    this.#esp32 = esp32;
    circuit.onChange = () => this.#followPower();
    esp32.part(Display);
    const { Analog, Digital, SMBus } = esp32.kinds;
    this.kinds = {
      OneWire: ({ pin }: { pin: number }) => this.#oneWire(pin),
      SMBus: (options: I2cOptions, post) => {
        const other = OTHER_ADDRESSES.includes(options.address) && SMBus(options as never, post);
        if (options.data === board.i2c.data && options.clock === board.i2c.clock)
          return this.#i2c(options, other);
        return other || SMBus(options as never, post);
      },
      Analog: (options: { pin: number }, post) => {
        if (!ANALOG_PINS[board.processor].includes(options.pin)) throw new NativeError("not analog pin");
        if (options.pin !== board.freePins.analog[0]) return Analog(options as never, post);
        return { read: () => this.#sample() };
      },
      Digital: (options: { pin: number; mode: number }, post) => {
        const isI2c = Object.values(board.i2c).includes(options.pin);
        if (!isI2c && options.pin !== board.freePins.digital[0]) return Digital(options as never, post);
        if (isI2c ? this.#openAddresses.size > 0 : this.#isOneWireOpen) throw new NativeError("in use");
        const read = (): number => (this.#use(), Number(this.#isHigh(isI2c, options.mode === PULL_UP)));
        return { ...Digital(options as never, post), read };
      },
    };
  }

  get isPowered(): boolean {
    return this.#poweredSinceUs !== undefined;
  }

  attach(probe: Probe): void {
    this.setCable("unplugged");
    this.#probe = probe;
    this.setCable("plugged");
  }

  setCable(cable: Cable): void {
    this.#cable = cable;
    this.#followPower();
  }

  #followPower(): void {
    const { circuit, time } = this.#esp32.options;
    const hasPower = this.#probe !== undefined && this.#cable === "plugged" && circuit.isProbePowered;
    if (hasPower === this.isPowered) return;
    if (hasPower) this.#probe?.powerOn(time.nowUs);
    this.poweredUs += time.nowUs - (this.#poweredSinceUs ?? time.nowUs);
    this.#poweredSinceUs = hasPower ? time.nowUs : undefined;
  }

  /** Returns the probe, if it can answer. */
  #use(durationUs = 0): Probe | undefined {
    this.useCount++;
    this.onUse?.();
    this.#esp32.spend(durationUs);
    return this.isPowered ? this.#probe : undefined;
  }

  /** A probe's resistor leads to its supply, and is stronger than the ESP32's own. */
  #isHigh(isI2c: boolean, isPulledUp: boolean): boolean {
    if (this.#cable === "shorted") return false;
    const hasResistor = this.#probe?.kind === (isI2c ? "i2c" : "oneWire") && this.#cable !== "unplugged";
    return hasResistor ? this.#esp32.options.circuit.isProbePowered : isPulledUp;
  }

  /** A resistor holds the pin at 0 V while no probe drives it. */
  #sample(): number {
    const { time, board } = this.#esp32.options;
    const probe = this.#use();
    const levelMv = probe?.kind === "analog" ? probe.outputMv(time.nowUs) : 0;
    const calibratedMv = Math.max(FLOOR_MV[board.processor], Math.round(levelMv));
    return Math.min(4095, Math.floor(calibratedMv * SAMPLES_PER_MV));
  }

  #i2c({ address, hz, timeout = 400 }: I2cOptions, other: Methods | false): Methods {
    const esp32 = this.#esp32;
    if (this.#openAddresses.has(address)) throw new NativeError("duplicate address");
    this.#openAddresses.add(address);
    const close = (): void => void this.#openAddresses.delete(address);
    const stall = (): never => {
      esp32.spend(1000 * timeout);
      throw new NativeError("the bus is stuck");
    };
    if (other) return { ...(this.#cable === "shorted" ? { read: stall, write: stall } : other), close };
    const transfer = (list: string, readCount: number): Uint8Array => {
      const bytes = bytesFrom(list);
      const probe = this.#use((9e6 * (2 + bytes.length + readCount)) / hz);
      if (!this.#isHigh(true, true)) stall();
      if (probe?.kind !== "i2c" || probe.address !== address) throw new NativeError("no acknowledgement");
      if (hz > probe.maxHz) throw new Error(`the probe cannot follow ${hz} Hz`);
      const { nowUs } = esp32.options.time;
      const isTaken = bytes.length === 0 || probe.write(bytes, nowUs);
      const answer = isTaken && (readCount > 0 ? probe.read(readCount, nowUs) : []);
      if (!answer) throw new NativeError("no acknowledgement");
      return Uint8Array.from(this.corrupt(answer));
    };
    esp32.spend(SET_UP_US);
    return {
      transfer,
      read: (register: number) => transfer(`${register}`, 1)[0],
      write: (register: number, value: number) => void transfer(`${register},${value}`, 0),
      close,
    };
  }

  #oneWire(pin: number): Methods {
    const esp32 = this.#esp32;
    const { board, time } = esp32.options;
    if (pin !== board.freePins.digital[0]) throw new Error(`1-Wire on pin ${pin} is not modelled`);
    if (this.#isOneWireOpen) throw new Error("the 1-Wire bus was opened twice");
    this.#isOneWireOpen = true;
    esp32.spend(2 * SET_UP_US);
    const exchange = (byte: number): number => {
      const probe = this.#use(ONE_WIRE_US.byte);
      return probe?.kind === "oneWire" ? probe.exchange(byte, time.nowUs) : 0xff;
    };
    // On a line that stays low it waits in vain for an edge.
    const hearsEdges = (): boolean => {
      const isHigh = this.#isHigh(false, false);
      esp32.spend(isHigh ? ONE_WIRE_US.quiet : ONE_WIRE_US.timeout);
      return isHigh;
    };
    return {
      reset: () => {
        const probe = this.#use(ONE_WIRE_US.reset);
        return hearsEdges() && probe?.kind === "oneWire" && probe.reset(time.nowUs);
      },
      write: (byte: number) => void exchange(byte),
      read: (byteCount: number) => {
        const bytes = this.corrupt(Array.from({ length: byteCount }, () => exchange(0xff)));
        // The ESP32 takes 8 bytes at a time.
        if (byteCount > 8) esp32.spend(ONE_WIRE_US.quiet);
        return hearsEdges() ? Uint8Array.from(bytes) : new Uint8Array(byteCount);
      },
      close: () => (this.#isOneWireOpen = false),
    };
  }
}
