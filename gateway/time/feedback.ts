import { logCapacity } from "../../shared/codes/sliding-size.js";
import { envelopeBytes } from "../../shared/frames/envelope.js";
import { encodeAccounts, type Account } from "../../shared/frames/receipt.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Decoder } from "../decoder/decoder.js";
import type { Entry } from "../decoder/message-table.js";
import { toRanges } from "../network/node-settings.js";
import { Blockages } from "./blockages.js";
import { Debts } from "./debts.js";

/** A relay that owes nothing is told so once in this many rounds, or sooner if its log fills faster. */
const QUIET_ROUNDS = 4;
const QUIET_LOG_SHARE = 0.25;
/** A relay reads an account in one go, which bounds its size. */
const MAX_ACCOUNT_BYTES = 32;
const MAX_BLOCKED_RANGES = 12;

/** What the gateway knows of a relay that can repair. */
export class Debtor {
  readonly debts = new Debts();
  readonly blockages = new Blockages();
  /** The forwarder that last heard it. */
  forwarder: string | undefined;
  /** Its latest frame was a plain sliding one, so it has had no receipt. */
  awaitsReceipt = true;
  told = { roundUs: -Infinity, end: 0, hadBlocked: false };
}

/** Decides what each round's receipt tells the relays. */
export class Feedback {
  readonly #decoder: Decoder;
  readonly #debtors = new Map<number, Debtor>();

  constructor(decoder: Decoder) {
    this.#decoder = decoder;
  }

  get owed(): Map<number, number> {
    return new Map([...this.#debtors].map(([relay, { debts }]) => [relay, debts.owed]));
  }

  debtor(relay: number): Debtor {
    const debtor = this.#debtors.get(relay) ?? new Debtor();
    this.#debtors.set(relay, debtor);
    return debtor;
  }

  /** The accounts that fit this round's receipt, and the forwarder that the first one's relay should hear best. */
  accountsFor(
    plan: SlotPlan,
    roundUs: number,
    maxBytes: number,
  ): { accounts: Account[]; forwarder?: string } {
    // A relay drops its log with the protocol.
    if (plan.settings.protocol !== "sliding") this.#debtors.clear();
    const claimed = new Set<Entry>();
    const accounts: Account[] = [];
    const fits = (account: Account): boolean =>
      encodeAccounts([account]).length <= MAX_ACCOUNT_BYTES &&
      envelopeBytes(plan.framing, encodeAccounts([...accounts, account]).length) <= maxBytes;
    // Whoever has waited longest goes first, so relays also take turns at what several of them have.
    const waiting = [...this.#debtors].sort(([, a], [, b]) => a.told.roundUs - b.told.roundUs || 0);
    for (const [relay, debtor] of waiting) {
      const { debts, told } = debtor;
      const settled = debts.settle(roundUs - plan.repairUs);
      const expectsFrame = roundUs - debts.timeUs < 2 * plan.settings.maxDelayS * 1e6;
      const requests = debts.requests(this.#decoder, claimed, expectsFrame);
      const blocked = toRanges([...debtor.blockages.blocked]).slice(0, MAX_BLOCKED_RANGES);
      const hasNews = requests.length + blocked.length > 0 || told.hadBlocked || debtor.awaitsReceipt;
      const isDue =
        roundUs - told.roundUs >= QUIET_ROUNDS * plan.roundPeriodUs ||
        Math.abs(debts.end - told.end) > QUIET_LOG_SHARE * logCapacity(plan.framing.bodyBytes);
      if (!hasNews && !isDue) continue;
      const log = debts.timeUs > -Infinity ? { settled, end: debts.end, requests } : undefined;
      const account = { relay, blocked, log };
      while (!fits(account) && requests.length + blocked.length > 0)
        (requests.length > 1 || blocked.length === 0 ? requests : blocked).pop();
      if (!fits(account)) break;
      accounts.push(account);
      // Those of one receipt are a microsecond apart, so that the next has them the other way round.
      debtor.told = { roundUs: roundUs - accounts.length, end: debts.end, hadBlocked: blocked.length > 0 };
    }
    return { accounts, forwarder: this.#debtors.get(accounts[0]?.relay)?.forwarder };
  }
}
