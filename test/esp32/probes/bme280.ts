import type { I2cProbe } from "./probe.js";

/** A chip's memory in hexadecimal. The model knows no formula, so what these stand for comes from outside. */
export interface Bme280Memory {
  /** From 0x88. */
  readonly calibration: string;
  /** From 0xE1. A BMP280 has none. */
  readonly humidityCalibration?: string;
  /** From 0xF7, after a measurement. */
  readonly data: string;
}

/** A real chip, as recorded in the tests of periph.io's driver: 23.72 °C, 65.3056 % and 100,942.7 Pa. */
export const RECORDED_BME280: Bme280Memory = {
  calibration: "106e6c6632005d95b8d5d00b771e9dfff9ffac260ad8bd10004b",
  humidityCalibration: "6e01001305001e",
  data: "4a52c08096c07a76",
};

const START_US = 2000;
const SAMPLE_COUNTS = [0, 1, 2, 4, 8, 16, 16, 16];
const SKIPPED = Buffer.from("8000008000008000", "hex");

/** A BME280 or BMP280 in its sleep and forced modes. */
export class Bme280 implements I2cProbe {
  readonly kind = "i2c";
  readonly maxHz = 3_400_000;
  address = 0x76;
  memory = RECORDED_BME280;
  readonly #registers = Buffer.alloc(256);
  #pointer = 0;
  #startedUs = 0;
  #measurement: { readonly doneUs: number; readonly samples: number[] } | undefined;

  powerOn(nowUs: number): void {
    const { calibration, humidityCalibration } = this.memory;
    const registers = this.#registers.fill(0);
    registers.write(calibration, 0x88, "hex");
    registers.write(humidityCalibration ?? "", 0xe1, "hex");
    registers[0xd0] = humidityCalibration ? 0x60 : 0x58;
    registers.set(SKIPPED, 0xf7);
    this.#startedUs = nowUs + START_US;
    this.#measurement = undefined;
  }

  /** A write is pairs of a register and its value, or a register alone, from which to read. */
  write(bytes: Uint8Array, nowUs: number): boolean {
    if (nowUs < this.#startedUs) return false;
    this.#finish(nowUs);
    this.#pointer = bytes[0];
    for (let at = 0; at + 1 < bytes.length; at += 2) this.#set(bytes[at], bytes[at + 1], nowUs);
    return true;
  }

  read(byteCount: number, nowUs: number): number[] | undefined {
    if (nowUs < this.#startedUs) return undefined;
    this.#finish(nowUs);
    return [...this.#registers.subarray(this.#pointer, (this.#pointer += byteCount))];
  }

  #set(register: number, value: number, nowUs: number): void {
    const registers = this.#registers;
    if (register === 0xe0) return value === 0xb6 ? this.powerOn(nowUs) : undefined;
    if (register !== 0xf4 && !(register === 0xf2 && this.memory.humidityCalibration))
      throw new Error(`writing the BME280's register ${register} is not modelled`);
    if (this.#measurement) throw new Error("the BME280 is still measuring");
    registers[register] = value;
    if (register !== 0xf4 || value % 4 === 0) return;
    if (value % 4 === 3) throw new Error("the BME280's normal mode is not modelled");
    // The humidity's setting takes effect only here.
    const samples = [value >> 2, value >> 5, registers[0xf2]].map((code) => SAMPLE_COUNTS[code & 7]);
    const [pressure, temperature, humidity] = samples;
    const extraUs = (pressure ? 575 : 0) + (humidity ? 575 : 0);
    const doneUs = nowUs + 1250 + 2300 * (pressure + temperature + humidity) + extraUs;
    this.#measurement = { doneUs, samples };
    registers[0xf3] = 0b1000;
  }

  #finish(nowUs: number): void {
    if (!this.#measurement || nowUs < this.#measurement.doneUs) return;
    const data = Buffer.from(this.memory.data, "hex");
    this.#measurement.samples.forEach((count, index) =>
      this.#registers.set((count ? data : SKIPPED).subarray(3 * index, 3 * index + 3), 0xf7 + 3 * index),
    );
    this.#registers[0xf3] = 0;
    this.#registers[0xf4] &= ~3;
    this.#measurement = undefined;
  }
}
