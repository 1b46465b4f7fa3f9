import { ask, Device, tell } from "bridge";

export default class Digital extends Device {
  static readonly Input = 0;
  static readonly InputPullUp = 1;
  static readonly InputPullDown = 2;
  static readonly Output = 8;
  static readonly OutputOpenDrain = 9;
  static readonly Rising = 1;
  static readonly Falling = 2;

  constructor(options: object) {
    super("Digital", options);
  }
  read(): number {
    return ask(this.id, "read");
  }
  write(level: number): void {
    tell(this.id, "write", level);
  }
}
