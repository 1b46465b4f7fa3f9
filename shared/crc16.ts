// On a board, manifest.json puts the SDK's native CRC in this module's place.

/** CRC-16/IBM-3740: polynomial 0x1021, initial value 0xFFFF. */
export function crc16(bytes: Uint8Array): number {
  let crc = 0xffff;
  for (let i = 0; i < bytes.length; i++) {
    let top = (crc >> 8) ^ bytes[i];
    top ^= top >> 4;
    crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xffff;
  }
  return crc;
}
