import { setTimeout as sleep } from "node:timers/promises";
import type { Reception } from "../forwarder/reception.js";
import { ForwarderServer } from "../forwarder/server.js";
import { formatAddress } from "../network/address.js";
import { OperationError } from "../network/errors.js";
import type { Address } from "../network/network.js";
import type { Gateway } from "../receiver/gateway.js";
import { PassingError } from "../store/errors.js";
import { systemClock } from "../time/clock.js";

const RETRY_MS = 500;
const MAX_HELD_FRAMES = 50_000;

/**
 * No frame can be checked before the store has been read, which an exclusive lock or a full disk may prevent.
 * Meanwhile this answers the forwarders in the gateway's place, and holds their frames.
 */
export class WaitingRoom {
  /** Where the gateway should listen. Once this has, a port of 0 is no longer open. */
  address: Address;
  readonly #log: (line: string) => void;
  readonly #clock = systemClock();
  readonly #datagrams: Reception[][] = [];
  #server: ForwarderServer | undefined;
  #heard = 0;
  #givenUp = 0;

  constructor(address: Address, log: (line: string) => void) {
    this.address = address;
    this.#log = log;
  }

  /** Tries `open` until it works, fails for good, or `stopped` resolves. */
  async waitFor<Result>(open: () => Result, stopped: Promise<unknown>): Promise<Result> {
    let isStopped = false;
    void stopped.then(() => (isStopped = true));
    for (; ; await sleep(RETRY_MS)) {
      try {
        return open();
      } catch (error) {
        if (!(error instanceof PassingError)) throw error;
        if (isStopped) throw new OperationError(`${this.#heard} frames were not stored: ${error.message}`);
        if (!this.#server) await this.#listen(error.message);
      }
    }
  }

  /** Frees the port. */
  async close(): Promise<void> {
    await this.#server?.close();
    this.#server = undefined;
  }

  handOver(gateway: Gateway): void {
    const aheadUs = gateway.clock.steadyUs() - this.#clock.steadyUs();
    if (this.#heard > 0) this.#log(`the store is open; ${this.#givenUp || "no"} frames had to be given up`);
    for (const receptions of this.#datagrams.splice(0))
      gateway.receive(receptions.map((held) => ({ ...held, steadyUs: (held.steadyUs ?? 0) + aheadUs })));
  }

  async #listen(problem: string): Promise<void> {
    this.#server = await ForwarderServer.listen(this.address, this.#clock);
    this.address = this.#server.address;
    this.#server.on("receptions", (receptions) => {
      this.#heard += receptions.length;
      if (this.#heard <= MAX_HELD_FRAMES) this.#datagrams.push(receptions);
      else this.#givenUp += receptions.length;
    });
    this.#log(`${problem}. Frames wait in memory meanwhile`);
    this.#log(`listening for forwarders on UDP ${formatAddress(this.address)}`);
  }
}
