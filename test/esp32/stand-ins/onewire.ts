// As the SDK's C for the ESP32, which reports no error of the bus.
import { ask, askForBuffer, Device } from "bridge";

const MATCH_ROM = 0x55;

export default class OneWire extends Device {
  static crc(bytes: Uint8Array): number {
    let crc = 0;
    for (let i = 0; i < bytes.length; i++) {
      crc ^= bytes[i];
      for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0x8c : crc >> 1;
    }
    return crc;
  }

  constructor(options: object) {
    super("OneWire", options);
  }
  reset(): boolean {
    return ask(this.id, "reset");
  }
  /** It sends the id's last byte first. */
  select(id: ArrayBuffer): void {
    const bytes = new Uint8Array(id);
    if (!this.reset()) return;
    this.write(MATCH_ROM);
    for (let i = 7; i >= 0; i--) this.write(bytes[i]);
  }
  write(byte: number): void {
    ask(this.id, "write", byte);
  }
  read(byteCount: number): ArrayBuffer | undefined {
    return askForBuffer(this.id, "read", byteCount);
  }
}
