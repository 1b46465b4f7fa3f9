import { FIELD_BYTES, type PayloadField } from "./network.js";

/** A field with its place in one sensor's payload worked out. */
export interface PlacedField extends PayloadField {
  readonly offset: number;
}

const READERS = Object.freeze({
  u8: "getUint8",
  i8: "getInt8",
  u16: "getUint16",
  i16: "getInt16",
  u32: "getUint32",
  i32: "getInt32",
  f32: "getFloat32",
} as const);

export function hasField({ sensors }: PayloadField, sensor: number): boolean {
  return sensors?.some(([first, last]) => first <= sensor && sensor <= last) ?? true;
}

/** The fields that one sensor sends, in the file's order. */
export function fieldsFor(fields: readonly PayloadField[], sensor: number): PlacedField[] {
  let end = 0;
  return fields
    .filter((field) => hasField(field, sensor))
    .map((field) => {
      const offset = field.offset ?? end;
      end = offset + FIELD_BYTES[field.type];
      return { ...field, offset };
    });
}

/** Reads one sensor's fields, as `fieldsFor` gives them. Null stands for no value. */
export function fieldValues(
  fields: readonly PayloadField[],
  payload: Uint8Array,
): Record<string, number | null> {
  const view = new DataView(payload.buffer, payload.byteOffset, payload.byteLength);
  let end = 0;
  return Object.fromEntries(
    fields.map(({ name, type, scale, offset = end, endian, missing }) => {
      end = offset + FIELD_BYTES[type];
      // Today's fields may be applied to a payload from when payloads were shorter.
      if (end > payload.length) return [name, null];
      const raw = view[READERS[type]](offset, endian === "little");
      const value = raw * scale;
      if (raw === missing || !Number.isFinite(value)) return [name, null];
      // Only the digits that the type holds, so that 3 × 0.1 is 0.3.
      return [name, Number(value.toPrecision(type === "f32" ? 7 : 15))];
    }),
  );
}
