import type { Random } from "../../firmware/ports.js";
import type { Reception } from "../../gateway/forwarder/reception.js";
import type { Address } from "../../gateway/network/network.js";
import type { Concentrator } from "../../tools/simulator/concentrator.js";
import { VirtualForwarder } from "../../tools/simulator/virtual-forwarder.js";
import type { VirtualTime } from "../../tools/simulator/virtual-time.js";

const HELD_SHARE = 0.02;
const MAX_HOLD_US = 70_000_000;
const GHOST_SHARE = 0.05;
const GHOST = { frequencyHz: 867_300_000, rssiDbm: -140 };
const RESTART_US = 4_000_000;

/** A forwarder that holds some uplinks back and reports others twice, and that can stall, restart or be replaced. */
export class UnrulyForwarder {
  link!: VirtualForwarder;
  /** Gets each reception as it happens, as a faultless forwarder would report it. */
  onReception: (reception: Reception) => void = () => undefined;
  readonly #time: VirtualTime;
  readonly #random: Random;
  readonly #concentrator: Concentrator;
  readonly #gateway: Address;
  #eui: string;
  #report!: (reception: Reception) => void;
  #held: { reception: Reception; untilUs: number }[] = [];
  #stalledUntilUs = 0;

  constructor(time: VirtualTime, random: Random, concentrator: Concentrator, gateway: Address, eui: string) {
    this.#time = time;
    this.#random = random;
    this.#concentrator = concentrator;
    this.#gateway = gateway;
    this.#eui = eui;
    this.#connect();
  }

  stall(forUs: number): void {
    this.#stalledUntilUs = this.#time.nowUs + forUs;
  }

  /** Passes on what is due, or everything. */
  release(untilUs: number = this.#time.nowUs): void {
    const due = this.#held.filter((held) => held.untilUs <= untilUs);
    this.#held = this.#held.filter((held) => held.untilUs > untilUs);
    for (const { reception } of due) this.#report(reception);
  }

  /** Its ports change, as behind a router that has reconnected. */
  async changePorts(): Promise<void> {
    await this.link.poll(this.#time.nowUs);
    this.link.close();
    this.#connect();
  }

  /** With another id, it is another machine in its place. What it held it sends first. */
  async restart(eui: string = this.#eui): Promise<void> {
    this.release(Infinity);
    this.#eui = eui;
    await this.changePorts();
    this.#concentrator.restart(RESTART_US * (1 + this.#random()));
  }

  #connect(): void {
    this.link = new VirtualForwarder(this.#concentrator, this.#gateway, this.#eui);
    this.#report = this.#concentrator.onReception as (reception: Reception) => void;
    this.#concentrator.onReception = (reception) => {
      this.onReception(reception);
      const { nowUs } = this.#time;
      const holdUs = this.#random() < HELD_SHARE ? this.#random() * MAX_HOLD_US : 0;
      const untilUs = Math.max(nowUs + holdUs, this.#stalledUntilUs);
      if (untilUs > nowUs) return void this.#held.push({ reception, untilUs });
      if (this.#random() < GHOST_SHARE) this.#report({ ...reception, ...GHOST });
      this.#report(reception);
    };
  }
}
