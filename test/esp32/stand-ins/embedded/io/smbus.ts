import { ask, Device } from "bridge";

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
  readUint16(register: number): number {
    return this.readUint8(register);
  }
  writeUint16(register: number, value: number): void {
    this.writeUint8(register, value);
  }
}
