import { ask, askForBuffer, Device } from "bridge";

export default class SMBus extends Device {
  constructor(options: object) {
    super("SMBus", options);
  }
  readUint8(register: number): number {
    return ask(this.id, "read", register);
  }
  writeUint8(register: number, value: number): void {
    ask(this.id, "write", register, value);
  }
  readUint16(register: number, isBigEndian?: boolean): number {
    const bytes = new Uint8Array(this.readBuffer(register, 2));
    return isBigEndian ? (bytes[0] << 8) | bytes[1] : (bytes[1] << 8) | bytes[0];
  }
  writeUint16(register: number, value: number, isBigEndian?: boolean): void {
    this.write(new Uint8Array(isBigEndian ? [register, value >> 8, value] : [register, value, value >> 8]));
  }
  readBuffer(register: number, byteCount: number): ArrayBuffer {
    return askForBuffer(this.id, "transfer", `${register}`, byteCount) as ArrayBuffer;
  }
  read(bytes: Uint8Array): void {
    bytes.set(ask<number[]>(this.id, "transfer", "", bytes.length));
  }
  write(bytes: Uint8Array): void {
    ask(this.id, "transfer", bytes, 0);
  }
}
