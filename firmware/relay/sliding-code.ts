import { isBatchFull, logCapacity, spanCapacity } from "../../shared/codes/sliding-size.js";
import type { Summand } from "../../shared/frames/framing.js";
import type { Work } from "../../shared/work.js";
import type { NodeParts } from "../role.js";
import { sealDraft, type Outgoing } from "./draft.js";
import { draftLiveFrame } from "./live-frame.js";
import { Log } from "./log.js";
import { Receipts } from "./receipts.js";
import { Repairs } from "./repairs.js";

/** A batch with more forwarded messages than this would swamp the next frame's sums if its own were lost. */
const MAX_FORWARDS_COVERED = 3;
const SAVED_FRAMES = 1.5;
/** A batch that waits for airtime may grow this old. After that, fresh messages go first and it is left to repair. */
const MAX_SAVING_US = 180_000_000;

/**
 * Keeps a log of what it heard, and sends several sums over the newest batch and the one before, which covers
 * a lost frame too. Once the gateway sends receipts, it also forwards blocked sensors and repairs what is owed.
 */
export class SlidingCode {
  readonly receipts: Receipts;
  readonly repairs: Repairs;
  readonly #parts: NodeParts;
  readonly #log: Log;
  /** Indexes of the log: the batch before, the batch that no frame has named, and what no build has seen. */
  #spanFrom: number;
  #batchFrom: number;
  #unseenFrom: number;
  /** How many of the batch are from blocked sensors. */
  #forwardCount = 0;
  /** What one name cost in the last frame. */
  #bytesPerName = 1;
  #sentUs = 0;
  /** How many were counted as given up since the last receipt, which the gateway may have had all along. */
  #doubtfulCount = 0;

  constructor(parts: NodeParts) {
    const { framing, repairUs } = parts.sync.plan;
    const capacity = (repairUs > 0 ? logCapacity : spanCapacity)(framing.bodyBytes);
    this.#parts = parts;
    this.#log = new Log(capacity, framing.bodyBytes, parts.counter.next);
    this.receipts = new Receipts(parts);
    this.repairs = new Repairs(parts, this.#log);
    this.#spanFrom = this.#batchFrom = this.#unseenFrom = this.#log.first;
  }

  /** When the first message that no frame has named was heard, if there is one. */
  get batchStartUs(): number | undefined {
    return this.#batchFrom < this.#log.end ? this.#log.heardUs(this.#batchFrom) : undefined;
  }

  /** A relay that is short of airtime waits for its deadline, since a few long frames carry more than many short. */
  get isFull(): boolean {
    const { framing, maxSlidingBytes } = this.#parts.sync.plan;
    const batch = {
      size: this.#log.end - this.#batchFrom - this.#forwardCount,
      loss: this.#loss(),
      frameBytes: maxSlidingBytes - this.#forwardCount * (framing.bodyBytes + this.#bytesPerName),
    };
    return isBatchFull(framing, batch, this.#bytesPerName) && this.#lawfulBytes() === maxSlidingBytes;
  }

  /**
   * With receipts, a relay that is short of airtime saves up for a long frame, since nothing is lost by
   * waiting. It saves for more than one, which lets an overdue repair in first.
   */
  get lawfulUs(): number {
    if (!this.receipts.areComing) return 0;
    const { sync, ports, transceiver } = this.#parts;
    const { budget } = transceiver.relayLink;
    const nowUs = ports.clock.nowUs();
    const wantedUs = SAVED_FRAMES * sync.plan.relayFrameUs(sync.plan.maxSlidingBytes) + this.#reserveUs();
    const waitUs = budget.waitUs(nowUs, Math.min(budget.capacityUs, wantedUs));
    return waitUs > 0 ? nowUs + waitUs : 0;
  }

  add(message: Summand): void {
    const { sync, ports, counts } = this.#parts;
    const log = this.#log;
    const key = sync.plan.framing.keyOf(message);
    const nowUs = ports.clock.nowUs();
    this.#expire(nowUs);
    const twin = log.indexOf(key, this.#spanFrom);
    if (twin >= 0 && log.hasBody(twin, message.body)) return;
    if (twin >= this.#unseenFrom) {
      // Of two bodies under one name at least one is forged, and it would spoil every sum that it entered.
      counts.discarded++;
      return log.remove(twin);
    }
    if (twin >= 0) this.#spanFrom = Math.min(twin + 1, this.#batchFrom);
    if (log.end - log.first === log.capacity) this.#dropBefore(log.first + 1);
    log.push(key, message.body, nowUs);
    if (this.receipts.isBlocked(message.sensor)) this.#forwardCount++;
  }

  *takeReceipt(frame: Uint8Array): Work {
    const account = yield* this.receipts.read(frame);
    if (!account) return;
    const { ports, sync, counts } = this.#parts;
    this.#expire(ports.clock.nowUs());
    const unknownFrom = this.repairs.take(account);
    if (this.repairs.settled > this.#log.first) counts.discarded -= this.#doubtfulCount;
    this.#doubtfulCount = 0;
    // With no frame to follow, nothing else would tell the gateway that it missed the last ones.
    const hasRested = ports.clock.nowUs() - this.#sentUs > sync.plan.roundPeriodUs / 2;
    if (this.#batchFrom === this.#log.end && hasRested) this.repairs.volunteer(unknownFrom, this.#loss());
  }

  *build(latestStartUs: number): Work<Outgoing> {
    const log = this.#log;
    this.#expire(latestStartUs);
    const end = (this.#unseenFrom = log.end);
    const draft = yield* draftLiveFrame(this.#parts.sync.plan, log, this.receipts, {
      spanFrom: this.#spanFrom,
      batchFrom: this.#batchFrom,
      end,
      forwardCount: this.#forwardCount,
      loss: this.#loss(),
      frameBytes: this.#lawfulBytes(),
      bytesPerName: this.#bytesPerName,
      latestStartUs,
    });
    const frame = draft && (yield* sealDraft(this.#parts, draft));
    // Only numbers outlive the build, since the frame's callback stays with the radio until the next.
    const [from, count] = [draft?.excerpt.place.from ?? end, draft?.excerpt.keys.length ?? 0];
    const forwardCount = draft?.forwardCount ?? 0;
    if (draft)
      this.#bytesPerName = Math.min(this.#parts.sync.plan.framing.nameBytes, draft.header.length / count);
    return { frame, onSent: () => this.#moveOn(from, count, forwardCount) };
  }

  #moveOn(from: number, count: number, forwardCount: number): void {
    this.#skipTo(from);
    const batchFrom = this.#batchFrom;
    this.#batchFrom = this.#unseenFrom = Math.max(batchFrom, from + count);
    this.#spanFrom = forwardCount > MAX_FORWARDS_COVERED ? this.#batchFrom : batchFrom;
    this.#forwardCount = Math.min(
      Math.max(0, this.#forwardCount - forwardCount),
      this.#log.end - this.#batchFrom,
    );
    this.#sentUs = this.#parts.ports.clock.nowUs();
  }

  /** Where sums and beacons share a band, the next beacon's airtime is held back. */
  #reserveUs(): number {
    const { sync, transceiver } = this.#parts;
    const sharesBand = transceiver.relayLink.budget === transceiver.sensorLink.budget;
    return sharesBand && sync.beacon ? sync.plan.beaconAirtimeUs : 0;
  }

  #lawfulBytes(): number {
    const { sync, ports, transceiver } = this.#parts;
    return sync.plan.relayBytesWithin(
      transceiver.relayLink.budget.availableUs(ports.clock.nowUs(), this.#reserveUs()),
    );
  }

  /** The gateway's figure for the loss holds only while its beacons keep coming. */
  #loss(): number {
    const { sync, settings } = this.#parts;
    return (
      (sync.isSynchronised ? sync.beacon?.losses[settings.id] : undefined) ?? settings.network.fallbackLoss
    );
  }

  #expire(atUs: number): void {
    const { spanUs, repairUs } = this.#parts.sync.plan;
    const log = this.#log;
    const liveUs = this.receipts.areComing ? Math.max(spanUs, Math.min(MAX_SAVING_US, repairUs)) : spanUs;
    this.#spanFrom = Math.min(this.#batchFrom, log.firstSince(atUs - spanUs, this.#spanFrom));
    if (this.#spanFrom === this.#batchFrom) this.#skipTo(log.firstSince(atUs - liveUs, this.#batchFrom));
    const oldest = log.firstSince(atUs - Math.max(spanUs, repairUs), log.first);
    if (oldest > log.first) this.#dropBefore(oldest);
  }

  /** No live frame will name what lies before the index. Where the gateway can ask for it, that costs nothing. */
  #skipTo(index: number): void {
    if (!this.receipts.areComing) this.#parts.counts.discarded += Math.max(0, index - this.#batchFrom);
    this.#spanFrom = Math.max(this.#spanFrom, index);
    this.#batchFrom = Math.max(this.#batchFrom, index);
    this.#unseenFrom = Math.max(this.#unseenFrom, index);
  }

  #dropBefore(index: number): void {
    const owedFrom = Math.max(this.#log.first, this.repairs.settled);
    const owedCount = this.receipts.areComing ? Math.max(0, index - owedFrom) : 0;
    this.#parts.counts.discarded += owedCount;
    if (this.repairs.dueUs === Infinity) this.#doubtfulCount += owedCount;
    this.#skipTo(index);
    this.#log.dropBefore(index);
  }
}
