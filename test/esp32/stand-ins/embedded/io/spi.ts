import { ask, Device, tell } from "bridge";

export default class SPI extends Device {
  constructor(options: object) {
    super("SPI", options);
  }
  write(bytes: Uint8Array): void {
    tell(this.id, "write", bytes.join());
  }
  transfer(bytes: Uint8Array): void {
    bytes.set(ask<number[]>(this.id, "transfer", bytes.join()));
  }
}
