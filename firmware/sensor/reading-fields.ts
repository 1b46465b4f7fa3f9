// The shipped readings write their bytes from this table, and `xorelay init` writes its fields from it.
import { writeUint } from "../../shared/bytes.js";

/** Each follows the one before, big-endian, and has one place in all readings. */
export interface ReadingField {
  readonly name: string;
  readonly type: "u16" | "i16";
  readonly scale: number;
  readonly unit: string;
  /** The raw value that stands for no value. */
  readonly missing: number;
}

const FIELD_BYTES = 2;
const LOWEST = Object.freeze({ u16: 0, i16: -32_768 });

function field<Name extends string>(
  name: Name,
  type: ReadingField["type"],
  scale: number,
  unit: string,
  missing: number,
): ReadingField & { readonly name: Name } {
  return Object.freeze({ name, type, scale, unit, missing });
}

// A board that cannot measure its battery writes 0.
const BATTERY = field("battery", "u16", 0.001, "V", 0);
const TEMPERATURE = field("temperature", "i16", 0.01, "°C", -32_768);
const HUMIDITY = field("humidity", "u16", 0.01, "%", 65_535);
const PRESSURE = field("pressure", "u16", 0.1, "hPa", 65_535);
const PROBE = field("probe", "u16", 1, "mV", 65_535);

/** What each reading of firmware/moddable/readings puts in the payload. */
export const READING_FIELDS = Object.freeze({
  voltage: Object.freeze([BATTERY]),
  tmp102: Object.freeze([BATTERY, TEMPERATURE]),
  ds18b20: Object.freeze([BATTERY, TEMPERATURE]),
  sht3x: Object.freeze([BATTERY, TEMPERATURE, HUMIDITY]),
  bme280: Object.freeze([BATTERY, TEMPERATURE, HUMIDITY, PRESSURE]),
  analog: Object.freeze([BATTERY, PROBE]),
});

export type ReadingName = keyof typeof READING_FIELDS;

/** In the fields' own units. */
export type Values<Name extends ReadingName> = Partial<
  Record<(typeof READING_FIELDS)[Name][number]["name"], number>
>;

/** Writes the fields that fit the payload. A value that is absent, or that its field cannot hold, becomes no value. */
export function writeFields<Name extends ReadingName>(
  payload: Uint8Array,
  reading: Name,
  values: Values<Name>,
): void {
  const fields: readonly ReadingField[] = READING_FIELDS[reading];
  for (let i = 0; i < fields.length && (i + 1) * FIELD_BYTES <= payload.length; i++) {
    const { name, type, scale, missing } = fields[i];
    const raw = Math.round((values[name as keyof Values<Name>] ?? NaN) / scale);
    const fits = raw >= LOWEST[type] && raw <= LOWEST[type] + 0xffff;
    writeUint(payload, i * FIELD_BYTES, FIELD_BYTES, (fits ? raw : missing) & 0xffff);
  }
}
