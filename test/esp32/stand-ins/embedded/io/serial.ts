import { askForBuffer, Device, tell } from "bridge";

export default class Serial extends Device {
  constructor(options: object) {
    super("Serial", options);
  }
  read(): ArrayBuffer | undefined {
    return askForBuffer(this.id, "read");
  }
  write(bytes: Uint8Array): void {
    tell(this.id, "write", bytes);
  }
}
