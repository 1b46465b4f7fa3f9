// For the engines that lack the SDK's, and only for the CRC that the firmware uses.
import { ask } from "bridge";

export class CRC16 {
  reset(): void {}
  checksum(bytes: Uint8Array): number {
    return ask(0, "checksum", bytes);
  }
}
