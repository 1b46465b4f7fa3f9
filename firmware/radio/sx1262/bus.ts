import type { Digital, RadioPins } from "../io.js";
import { Wires } from "../wires.js";
import { Command } from "./commands.js";

/** At 10 to 20 µs a read, this outlasts the chip's longest step. Most commands need one or two. */
const MAX_BUSY_READS = 1000;

/** The SX1262's commands, through its wires. A command sent while BUSY is high would be lost. */
export class Bus extends Wires {
  /** BUSY did not fall. Until this is cleared, commands are not sent and their answers are zeros. */
  isStuck = false;
  readonly #busy: Digital;

  constructor(pins: RadioPins) {
    const { busy } = pins;
    if (!busy) throw new Error("an SX1262 needs its BUSY pin");
    super(pins);
    // The sleeping chip pulls BUSY up, so a pull-down would waste current.
    this.#busy = new busy.io({ pin: busy.pin, mode: busy.io.Input });
  }

  /** BUSY stays high all through sleep, so this one transaction does not wait for it. */
  wake(): void {
    this.transfer(new Uint8Array([Command.getStatus, 0]));
  }

  /** Returns a byte for each one sent. In a query's answer, the status comes second and the data after it. */
  command(...bytes: number[]): Uint8Array {
    return this.#send(new Uint8Array(bytes));
  }

  read(register: number): number {
    return this.command(Command.readRegister, register >> 8, register, 0, 0)[4];
  }

  write(register: number, ...values: number[]): void {
    this.command(Command.writeRegister, register >> 8, register, ...values);
  }

  setBits(register: number, mask: number, areSet: boolean): void {
    const old = this.read(register);
    const value = areSet ? old | mask : old & ~mask;
    if (value !== old) this.write(register, value);
  }

  readBuffer(offset: number, length: number): Uint8Array {
    const bytes = new Uint8Array(3 + length);
    bytes[0] = Command.readBuffer;
    bytes[1] = offset;
    return this.#send(bytes).slice(3);
  }

  writeBuffer(payload: Uint8Array): void {
    const bytes = new Uint8Array(2 + payload.length);
    bytes[0] = Command.writeBuffer;
    bytes.set(payload, 2);
    this.#send(bytes);
  }

  override close(): void {
    this.#busy.close();
    super.close();
  }

  #send(bytes: Uint8Array): Uint8Array {
    for (let reads = 1; !this.isStuck && this.#busy.read(); reads++) this.isStuck = reads === MAX_BUSY_READS;
    return this.isStuck ? bytes.fill(0) : this.transfer(bytes);
  }
}
