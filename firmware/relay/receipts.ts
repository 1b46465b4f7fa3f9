import { decodeAccounts, openReceipt, type Account } from "../../shared/frames/receipt.js";
import type { Work } from "../../shared/work.js";
import type { NodeParts } from "../role.js";

/** The gateway sends a receipt at least every fourth round. After this many beacons with none, it cannot. */
const LAPSE_BEACONS = 24;

/** Reads the gateway's receipts, and keeps what still holds of the last. */
export class Receipts {
  readonly #parts: NodeParts;
  #blocked: Account["blocked"] = [];
  #lapsesAtBeacons = 0;
  #lastRoundS = -1;

  constructor(parts: NodeParts) {
    this.#parts = parts;
  }

  /** Whether the gateway is one that asks for repairs. An outage changes nothing, as no beacons come then either. */
  get areComing(): boolean {
    return this.#parts.counts.beacons < this.#lapsesAtBeacons;
  }

  get hasBlocked(): boolean {
    return this.#blocked.length > 0 && this.areComing;
  }

  isBlocked(sensor: number): boolean {
    const blocked = this.#blocked;
    let i = 0;
    while (i < blocked.length && blocked[i][1] < sensor) i++;
    return i < blocked.length && blocked[i][0] <= sensor && this.areComing;
  }

  /** Returns this relay's account, if the frame is the receipt of this very round and has one. */
  *read(frame: Uint8Array): Work<Account | undefined> {
    const { sync, settings, counts } = this.#parts;
    const { framing, roundPeriodUs } = sync.plan;
    const roundS = (Math.floor(sync.timebase.nowUs() / roundPeriodUs) * roundPeriodUs) / 1e6;
    const content =
      roundS === this.#lastRoundS ? undefined : openReceipt(framing, sync.beaconCipher, roundS, frame);
    if (!content) return undefined;
    this.#lastRoundS = roundS;
    // In a large network one receipt has no room for every relay.
    if (this.areComing) this.#lapsesAtBeacons = counts.beacons + LAPSE_BEACONS;
    yield;
    for (const account of decodeAccounts(content)) {
      yield;
      if (account.relay !== settings.id) continue;
      this.#lapsesAtBeacons = counts.beacons + LAPSE_BEACONS;
      this.#blocked = account.blocked;
      return account;
    }
    return undefined;
  }
}
