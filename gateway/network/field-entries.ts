import { fieldsFor, hasField, type PlacedField } from "./fields.js";
import { Mistake, quote } from "./mistakes.js";
import { FIELD_BYTES, type PayloadField, type SensorEntry } from "./network.js";
import type { NetworkFile } from "./schema.js";

const MAX_FIELDS = 1024;

/** The file's fields, once each sensor's own are known to fit its payload side by side. */
export function fieldsOf(
  file: NetworkFile,
  payloadBytes: number,
  sensors: readonly SensorEntry[],
): PayloadField[] {
  if (file.fields.length > MAX_FIELDS)
    throw new Mistake(["fields"], `has over ${MAX_FIELDS} entries: let sensors of one kind share theirs`);
  const fields = file.fields.map(withRawMissing);
  const samples = sampleSensors(fields, sensors);
  const unused = fields.findIndex((field) => !samples.some((sensor) => hasField(field, sensor)));
  if (unused >= 0)
    throw new Mistake(["fields", unused, "sensors"], "names none of the sensors: use ids from [[sensors]]");
  const isMixed = fields.some((field) => field.sensors);
  for (const sensor of samples) {
    const entries = fields.flatMap((field, index) => (hasField(field, sensor) ? [index] : []));
    checkLayout(fieldsFor(fields, sensor), entries, payloadBytes, isMixed ? ` for sensor ${sensor}` : "");
  }
  return fields;
}

/** Layouts change only where a range begins or ends, so these sensors stand for all. */
function sampleSensors(fields: readonly PayloadField[], sensors: readonly SensorEntry[]): number[] {
  const edges = new Set(fields.flatMap(({ sensors = [] }) => sensors.flatMap(([a, b]) => [a, b + 1])));
  const ids = sensors.map(({ id }) => id);
  return ids.filter((id, index) => edges.has(id) || ids[index - 1] !== id - 1);
}

/** A `missing` that the type cannot hold would never match, and a dead probe would show as a reading. */
function withRawMissing(field: PayloadField, index: number): PayloadField {
  const { type, missing } = field;
  if (missing === undefined) return field;
  if (type === "f32") return { ...field, missing: Math.fround(missing) };
  const count = 256 ** FIELD_BYTES[type];
  const lowest = type.startsWith("i") ? -count / 2 : 0;
  if (Number.isInteger(missing) && missing >= lowest && missing < lowest + count) return field;
  throw new Mistake(
    ["fields", index, "missing"],
    `must be the raw ${type} before scaling, a whole number from ${lowest} to ${lowest + count - 1}, not ${missing}`,
  );
}

function endOf({ offset, type }: PlacedField): number {
  return offset + FIELD_BYTES[type];
}

function describe(field: PlacedField): string {
  const last = endOf(field) - 1;
  return `${quote(field.name)} (${last === field.offset ? `byte ${last}` : `bytes ${field.offset}-${last}`})`;
}

/** `entries` gives each field's place in the file. */
function checkLayout(
  fields: readonly PlacedField[],
  entries: readonly number[],
  payloadBytes: number,
  whose: string,
): void {
  for (const [index, field] of fields.entries()) {
    const earlier = fields.slice(0, index);
    const namesake = earlier.findIndex(({ name }) => name.toLowerCase() === field.name.toLowerCase());
    if (namesake >= 0)
      throw new Mistake(
        ["fields", entries[index], "name"],
        `repeats ${quote(field.name)} from entry ${entries[namesake] + 1}${whose}: change one, or give each its own sensors`,
      );
    const other = earlier.find((other) => other.offset < endOf(field) && field.offset < endOf(other));
    if (other)
      throw new Mistake(
        ["fields"],
        `${describe(other)} and ${describe(field)} overlap${whose}: change an offset, or give each its own sensors`,
      );
    if (endOf(field) <= payloadBytes) continue;
    const neededBytes = Math.max(...fields.map(endOf));
    throw new Mistake(
      ["fields"],
      `take ${neededBytes} bytes${whose}, but the payload has ${payloadBytes}: set payload_bytes = ${neededBytes}, or move or remove ${describe(field)}`,
    );
  }
}
