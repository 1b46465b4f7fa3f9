import {
  bodiesThatFit,
  spanCapacity,
  sumsThatFit,
  sumsWanted,
  TRIM_SHARE,
} from "../../shared/codes/sliding-size.js";
import { writeSlidingHeader } from "../../shared/frames/sliding.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Work } from "../../shared/work.js";
import type { Draft } from "./draft.js";
import type { Excerpt } from "./excerpt.js";
import type { Log } from "./log.js";
import type { Receipts } from "./receipts.js";

/** A header is seldom shorter than this share of what the last one suggests, so larger frames are not even tried. */
const HOPEFUL_SHARE = 0.8;
const FLAGS_PER_PAUSE = 32;

/** What is waiting, as indexes of the log, and what its frame has to work with. */
export interface Waiting {
  readonly spanFrom: number;
  readonly batchFrom: number;
  readonly end: number;
  readonly forwardCount: number;
  readonly loss: number;
  readonly frameBytes: number;
  readonly bytesPerName: number;
  readonly latestStartUs: number;
}

/**
 * Finds the largest frame over the waiting messages that fits. Without receipts the oldest give way, for
 * good. With them the batch before gives way, and then the newest wait for the next frame.
 */
export function* draftLiveFrame(
  plan: SlotPlan,
  log: Log,
  receipts: Receipts,
  waiting: Waiting,
): Work<Draft | undefined> {
  const { framing } = plan;
  const { batchFrom, end, loss } = waiting;
  const isLogged = receipts.areComing;
  const capacity = spanCapacity(framing.bodyBytes);
  const summedCount = end - batchFrom - waiting.forwardCount;
  // A batch so small that it goes out whole would cost double with the one before, and that can be asked for.
  let from = isLogged && sumsWanted(summedCount, loss) >= summedCount ? batchFrom : waiting.spanFrom;
  let to = end;

  /** Undefined if the frame does not fit. */
  const sumCountFor = (headerBytes: number, forwardCount: number): number | undefined => {
    const frameBytes = waiting.frameBytes - forwardCount * framing.bodyBytes;
    const covered = to - from - forwardCount;
    if (covered === 0) return bodiesThatFit(framing, frameBytes, headerBytes) < 0 ? undefined : 0;
    const size = to - Math.max(from, batchFrom) - forwardCount;
    return sumsThatFit(framing, { size, loss, frameBytes }, covered, headerBytes) || undefined;
  };

  // The log moves on while the frame is built.
  while ((from = Math.max(from, log.first, isLogged ? 0 : end - capacity)) < to) {
    const likelyForwards = Math.floor(
      (waiting.forwardCount * (to - Math.max(from, batchFrom))) / (end - batchFrom),
    );
    const likelyBytes = Math.floor(HOPEFUL_SHARE * waiting.bytesPerName * (to - from));
    const isWorthTrying =
      to > batchFrom && to - from <= capacity && sumCountFor(likelyBytes, likelyForwards) !== undefined;
    yield;
    const excerpt = isWorthTrying && from >= log.first ? log.excerpt(from, to) : undefined;
    if (excerpt && excerpt.firstTwin === undefined) {
      const forwards = receipts.hasBlocked
        ? yield* markBlocked(plan, excerpt, receipts, batchFrom)
        : undefined;
      const forwardCount = forwards?.filter(Boolean).length ?? 0;
      const spanAgeS = excerpt.spanAgeS(waiting.latestStartUs);
      const head = isLogged
        ? {
            spanAgeS,
            place: excerpt.place,
            isCut: to < end,
            forwards: forwardCount > 0 ? forwards : undefined,
          }
        : { spanAgeS };
      yield;
      const header = yield* writeSlidingHeader(framing, head, excerpt.keys);
      const sumCount = sumCountFor(header.length, forwardCount);
      const offersRepair = !isLogged && plan.repairUs > 0;
      if (sumCount !== undefined) return { excerpt, head, header, sumCount, forwardCount, offersRepair };
    }
    if (!isLogged) from += Math.ceil(TRIM_SHARE * (to - from));
    else if (from < batchFrom) from = batchFrom;
    else to -= Math.ceil(TRIM_SHARE * (to - from));
  }
  return undefined;
}

/** The gateway has none of a blocked sensor's messages, so those of the new batch are better sent whole. */
function* markBlocked(
  { framing }: SlotPlan,
  excerpt: Excerpt,
  receipts: Receipts,
  batchFrom: number,
): Work<Uint8Array> {
  const { keys } = excerpt;
  const forwards = new Uint8Array(keys.length);
  for (let i = 0; i < keys.length; i++) {
    if (i % FLAGS_PER_PAUSE === 0) yield;
    if (excerpt.indexAt(i) >= batchFrom && receipts.isBlocked(keys[i] >> framing.seqBits)) forwards[i] = 1;
  }
  return forwards;
}
