import { READING_FIELDS, type ReadingField, type ReadingName } from "../../firmware/sensor/reading-fields.js";
import { InputError } from "../../gateway/network/errors.js";
import { FIELD_BYTES, type PayloadField } from "../../gateway/network/network.js";
import { toRanges } from "../../gateway/network/node-settings.js";

export const READING_NAMES = Object.keys(READING_FIELDS) as ReadingName[];

/** One `--reading`. Without sensors, it is for all that no other one names. */
export interface ReadingChoice {
  readonly name: ReadingName;
  readonly sensors?: readonly (readonly [number, number])[];
}

export function readingBytes(name: ReadingName): number {
  return READING_FIELDS[name].reduce((bytes, { type }) => bytes + FIELD_BYTES[type], 0);
}

/** The reading of each sensor from 1 on. One that is given none has the firmware's default. */
function readingsBySensor(choices: readonly ReadingChoice[], sensorCount: number): ReadingName[] {
  const [general, another] = choices.filter(({ sensors }) => !sensors);
  if (another)
    throw new InputError(
      `--reading ${general.name} and ${another.name} are both for every sensor: give ids, as in --reading ${another.name}:1-4`,
    );
  const named = new Map<number, ReadingName>();
  for (const { name, sensors = [] } of choices) {
    for (const [first, last] of sensors) {
      if (first < 1 || last > sensorCount)
        throw new InputError(
          `--reading ${name} names sensor ${first < 1 ? first : last}, but the sensors are 1 to ${sensorCount}`,
        );
      for (let id = first; id <= last; id++) {
        if ((named.get(id) ?? name) !== name)
          throw new InputError(
            `--reading gives sensor ${id} both ${named.get(id)} and ${name}: a board runs one reading`,
          );
        named.set(id, name);
      }
    }
  }
  return Array.from(
    { length: sensorCount },
    (_, index) => named.get(index + 1) ?? general?.name ?? "voltage",
  );
}

/** The fields that these readings write, each once, with the sensors that send it. */
export function fieldsOfReadings(choices: readonly ReadingChoice[], sensorCount: number): PayloadField[] {
  const senders = new Map<ReadingField, { offset: number; ids: number[] }>();
  readingsBySensor(choices, sensorCount).forEach((name, index) => {
    let offset = 0;
    for (const field of READING_FIELDS[name]) {
      const entry = senders.get(field) ?? { offset, ids: [] };
      entry.ids.push(index + 1);
      senders.set(field, entry);
      offset += FIELD_BYTES[field.type];
    }
  });
  return [...senders].map(([field, { offset, ids }]) => ({
    ...field,
    offset,
    ...(ids.length < sensorCount && { sensors: toRanges(ids) }),
  }));
}
