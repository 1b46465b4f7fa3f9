// Takes the place of shared/crc16.ts, which needs 27 ms on XS for one copy of the settings.
import { CRC16 } from "crc";

// Native objects cannot be made during preload.
let crc: CRC16 | undefined;

export function crc16(bytes: Uint8Array): number {
  crc ??= new CRC16(0x1021, 0xffff);
  crc.reset();
  return crc.checksum(bytes);
}
