export { crc16 } from "./crc16.js";

export function toHex(bytes: Uint8Array): string {
  let hex = "";
  for (let i = 0; i < bytes.length; i++) hex += (bytes[i] < 16 ? "0" : "") + bytes[i].toString(16);
  return hex;
}

/** Returns undefined unless the text is whole bytes of hexadecimal. */
export function fromHex(hex: string): Uint8Array | undefined {
  if (hex.length % 2 !== 0) return undefined;
  const bytes = new Uint8Array(hex.length / 2);
  for (let i = 0; i < hex.length; i += 2) {
    // The last digit keeps a space from passing as the number's end.
    const value = +`0x${hex[i]}${hex[i + 1]}0`;
    if (!(value >= 0)) return undefined;
    bytes[i >> 1] = value >> 4;
  }
  return bytes;
}

/** Takes the same time wherever the bytes differ, so it is safe for tags. */
export function bytesEqual(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  let difference = 0;
  for (let i = 0; i < a.length; i++) difference |= a[i] ^ b[i];
  return difference === 0;
}

export function xorInto(target: Uint8Array, source: Uint8Array): void {
  for (let i = 0; i < target.length; i++) target[i] ^= source[i];
}

/** A copy, also of a Node Buffer, whose own `slice` shares memory. */
export function copyOf(bytes: Uint8Array, start = 0, end: number = bytes.length): Uint8Array {
  // A view of a small array is slow to make in Node.
  if (start === 0 && end === bytes.length) return new Uint8Array(bytes);
  const copy = new Uint8Array(end - start);
  copy.set(bytes.subarray(start, end));
  return copy;
}

/** Big-endian, up to 6 bytes. */
export function readUint(bytes: Uint8Array, offset: number, length: number): number {
  let value = 0;
  for (let i = 0; i < length; i++) value = value * 256 + bytes[offset + i];
  return value;
}

/** Big-endian, up to 6 bytes. Higher bits of the value are dropped. */
export function writeUint(bytes: Uint8Array, offset: number, length: number, value: number): void {
  for (let i = length - 1; i >= 0; i--) {
    bytes[offset + i] = value % 256;
    value = Math.floor(value / 256);
  }
}
