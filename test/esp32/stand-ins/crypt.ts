// For the engines that lack the SDK's.
import { askForBuffer, Device } from "bridge";

export class BlockCipher extends Device {
  constructor(name: string, key: ArrayBuffer) {
    super(name, { key: new Uint8Array(key).join() });
  }
  encrypt(block: ArrayBuffer): ArrayBuffer | undefined {
    return askForBuffer(this.id, "encrypt", new Uint8Array(block));
  }
}
