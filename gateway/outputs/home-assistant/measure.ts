import type { PayloadField } from "../../network/network.js";

/** How people type the units that Home Assistant knows in one spelling only. */
const SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/^(℃|[°º]\s?C|deg\s?C|C)$/i, "°C"],
  [/^(℉|[°º]\s?F|deg\s?F)$/i, "°F"],
  [/^%\s?RH$/i, "%"],
  [/^hpa$/i, "hPa"],
  [/^lux$/i, "lx"],
  [/^l$/, "L"],
  [/^l\/min$/, "L/min"],
  [/^m3$/, "m³"],
  [/^W\/m2$/, "W/m²"],
];

/**
 * A device class, units that Home Assistant allows with it, and what the field's name must hold. The first that
 * fits is taken. Home Assistant drops an entity whose unit is not of its class, so a doubtful field gets none.
 */
const CLASSES: readonly (readonly [string, readonly (string | undefined)[], RegExp?])[] = [
  ["temperature", ["°C", "°F", "K"]],
  ["moisture", ["%"], /moist|soil|vwc/i],
  ["humidity", ["%"], /hum|(^|_)rh($|_)/i],
  ["battery", ["%"], /bat/i],
  ["voltage", ["V", "mV"]],
  ["current", ["A", "mA"]],
  ["power", ["W", "kW"]],
  ["energy", ["Wh", "kWh"]],
  ["atmospheric_pressure", ["hPa", "mbar", "inHg", "mmHg"], /^pressure$|air|atm|baro/i],
  ["pressure", ["Pa", "hPa", "kPa", "bar", "cbar", "mbar", "inHg", "mmHg", "psi"]],
  ["illuminance", ["lx"]],
  ["irradiance", ["W/m²"]],
  ["precipitation", ["mm", "cm", "in"], /(^|_)rain|precip/i],
  ["precipitation_intensity", ["mm/h", "in/h"]],
  ["distance", ["mm", "cm", "m", "km", "in", "ft"]],
  ["wind_speed", ["m/s", "km/h", "mph", "kn"], /wind|gust/i],
  ["speed", ["m/s", "km/h", "mph", "kn"]],
  ["volume_storage", ["L", "mL", "m³", "gal"]],
  ["volume_flow_rate", ["L/min", "m³/h", "gal/min"]],
  ["weight", ["g", "kg", "lb"]],
  ["carbon_dioxide", ["ppm"], /co2/i],
  ["frequency", ["Hz", "kHz"]],
  ["signal_strength", ["dBm"]],
  ["sound_pressure", ["dBA"]],
  ["ph", [undefined], /(^|_)ph($|_)/i],
];

const MAX_DECIMALS = 4;
const FLOAT_DECIMALS = 2;

/** Home Assistant would otherwise round by the class, and show a battery's 3.7 V as 4. */
function decimalsOf({ type, scale }: PayloadField): number {
  let decimals = type === "f32" ? FLOAT_DECIMALS : 0;
  while (decimals < MAX_DECIMALS && Number(scale.toFixed(decimals)) !== scale) decimals++;
  return decimals;
}

/** The keys of a sensor entity that say what a field measures. */
export function measureOf(field: PayloadField): object {
  const unit = SPELLINGS.find(([typed]) => typed.test(field.unit ?? ""))?.[1] ?? field.unit;
  const name = /RH$/i.test(field.unit ?? "") ? "humidity" : field.name;
  const deviceClass = CLASSES.find(
    ([, units, word]) => units.includes(unit) && (word?.test(name) ?? true),
  )?.[0];
  return {
    unit_of_measurement: unit,
    device_class: deviceClass,
    state_class: deviceClass === "energy" ? "total_increasing" : "measurement",
    suggested_display_precision: decimalsOf(field),
  };
}
