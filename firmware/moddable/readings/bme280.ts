// Bosch's BME280, for which the SDK has no driver. A BMP280, often sold as one, gives all but the humidity.
// The calibration words are named as in the datasheet, whose formulas these are.
import type SMBus from "embedded:io/smbus";
import { wait } from "firmware/moddable/probe";
import { I2C_START_MS, withI2cProbe } from "firmware/moddable/probe-bus";
import { probeReading } from "firmware/moddable/probe-reading";
import type { Values } from "firmware/sensor/reading-fields";

const ADDRESSES = Object.freeze([0x76, 0x77]);
const REGISTER = Object.freeze({
  calibration: 0x88,
  id: 0xd0,
  reset: 0xe0,
  humidityCalibration: 0xe1,
  humidityControl: 0xf2,
  control: 0xf4,
  data: 0xf7,
});
const BME280_ID = 0x60;
const BMP280_ID = 0x58;
const RESET_WORD = 0xb6;
/** One sample each and no filter, as the datasheet advises for weather. */
const HUMIDITY_ONCE = 0b001;
const OTHERS_ONCE = 0b001_001_00;
const FORCED_MODE = 0b01;
const RESET_MS = 4;
const MEASUREMENT_MS = 10;

/** The temperature in 5120ths of a degree, on which the other two depend. */
function fineTemperature(raw: number, words: DataView): number {
  const [t1, t2, t3] = [words.getUint16(0, true), words.getInt16(2, true), words.getInt16(4, true)];
  const rise = raw / 2 ** 14 - t1 / 2 ** 10;
  return rise * t2 + (rise / 8) ** 2 * t3;
}

function pascals(raw: number, fine: number, words: DataView): number {
  const p = (n: number): number => (n === 1 ? words.getUint16(6, true) : words.getInt16(4 + 2 * n, true));
  const warmth = fine / 2 - 64_000;
  const offset = p(4) * 16 + (p(5) * warmth) / 2 ** 13 + (p(6) * warmth ** 2) / 2 ** 29;
  const sensitivity = p(1) * (1 + (p(2) * warmth) / 2 ** 34 + (p(3) * warmth ** 2) / 2 ** 53);
  const linear = ((2 ** 20 - raw - offset) * 6250) / sensitivity;
  return linear + (p(7) + (p(8) * linear) / 2 ** 15 + (p(9) * linear ** 2) / 2 ** 31) / 16;
}

function humidityPercent(raw: number, fine: number, h1: number, words: DataView): number {
  const [h2, h3, h6] = [words.getInt16(0, true), words.getUint8(2), words.getInt8(6)];
  // Two words of 12 bits share a byte.
  const h4 = words.getInt8(3) * 16 + (words.getUint8(4) & 0x0f);
  const h5 = words.getInt8(5) * 16 + (words.getUint8(4) >> 4);
  const warmth = fine - 76_800;
  const drift = 1 + (h3 * warmth) / 2 ** 26;
  const sensitivity = (h2 / 2 ** 16) * drift * (1 + (h6 * warmth * drift) / 2 ** 26);
  const linear = (raw - h4 * 64 - (h5 * warmth) / 2 ** 14) * sensitivity;
  return Math.max(0, Math.min(100, linear * (1 - (h1 * linear) / 2 ** 19)));
}

async function measure(bus: SMBus): Promise<Values<"bme280">> {
  const read = (register: number, byteCount: number): DataView =>
    new DataView(bus.readBuffer(register, byteCount));
  const id = bus.readUint8(REGISTER.id);
  if (id !== BME280_ID && id !== BMP280_ID) throw new Error("another chip has this address");
  const hasHumidity = id === BME280_ID;
  // Earlier firmware may have left it measuring, or its filter on.
  bus.writeUint8(REGISTER.reset, RESET_WORD);
  await wait(RESET_MS);
  if (hasHumidity) bus.writeUint8(REGISTER.humidityControl, HUMIDITY_ONCE);
  bus.writeUint8(REGISTER.control, OTHERS_ONCE | FORCED_MODE);
  await wait(MEASUREMENT_MS);
  const words = read(REGISTER.calibration, 26);
  const humidityWords = hasHumidity ? read(REGISTER.humidityCalibration, 7) : undefined;
  const data = read(REGISTER.data, hasHumidity ? 8 : 6);
  // There is no CRC, and the data after a loss of power look like mild weather. This shows that it has not lost it.
  if (bus.readUint8(REGISTER.control) !== OTHERS_ONCE) return {};
  const fine = fineTemperature((data.getUint32(2) >>> 4) & 0xfffff, words);
  return {
    temperature: fine / 5120,
    humidity: humidityWords && humidityPercent(data.getUint16(6), fine, words.getUint8(25), humidityWords),
    pressure: pascals(data.getUint32(0) >>> 12, fine, words) / 100,
  };
}

export default probeReading("bme280", I2C_START_MS, () => withI2cProbe(ADDRESSES, measure));
