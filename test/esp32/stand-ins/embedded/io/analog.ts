import { ask, Device } from "bridge";

export default class Analog extends Device {
  readonly resolution = 12;

  constructor(options: object) {
    super("Analog", options);
  }
  read(): number {
    return ask(this.id, "read");
  }
}
