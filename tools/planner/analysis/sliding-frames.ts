import { SPARE_SUMS } from "../../../firmware/relay/repairs.js";
import {
  bodiesThatFit,
  spanCapacity,
  sumsThatFit,
  sumsWanted,
  TRIM_SHARE,
} from "../../../shared/codes/sliding-size.js";
import { envelopeBytes } from "../../../shared/frames/envelope.js";
import { writeSlidingHeader } from "../../../shared/frames/sliding.js";
import type { SlotPlan } from "../../../shared/slot-plan.js";
import { finish } from "../../../shared/work.js";
import type { Heard } from "./sliding-traffic.js";

/** What a repair's header adds for each message's age. */
const AGE_BYTES = 0.75;

export interface Frame {
  readonly span: readonly Heard[];
  readonly sumCount: number;
  readonly headerBytes: number;
  readonly airtimeUs: number;
}

export interface Room {
  readonly nowUs: number;
  readonly loss: number;
  readonly frameBytes: number;
}

/** From the real encoder. */
function headerBytesOf({ framing, repairUs }: SlotPlan, span: readonly Heard[], nowUs: number): number {
  const keys = Int32Array.from(new Set(span.map(({ key }) => key))).sort();
  const head = {
    spanAgeS: Math.max(0, Math.ceil((nowUs - span[0].timeUs) / 1e6)),
    place: repairUs > 0 ? { from: 0, held: 0 } : undefined,
  };
  return finish(writeSlidingHeader(framing, head, keys)).length;
}

/**
 * The largest frame that fits over a batch and the one before it, as the relay would find it. Where the gateway
 * can ask for repairs the batch before gives way, and then the newest messages. Otherwise the oldest do.
 */
export function liveFrame(
  plan: SlotPlan,
  previous: readonly Heard[],
  batch: readonly Heard[],
  room: Room,
): Frame | undefined {
  const { framing } = plan;
  const { loss, frameBytes } = room;
  const isLogged = plan.repairUs > 0;
  const capacity = spanCapacity(framing.bodyBytes);
  const goesWhole = isLogged && sumsWanted(batch.length, loss) >= batch.length;
  let span = goesWhole ? batch : [...previous, ...batch];
  let size = batch.length;
  while (span.length > 0) {
    const headerBytes = span.length <= capacity ? headerBytesOf(plan, span, room.nowUs) : frameBytes;
    const sumCount = sumsThatFit(framing, { size, loss, frameBytes }, span.length, headerBytes);
    if (sumCount > 0) {
      const bytes = envelopeBytes(framing, headerBytes + sumCount * framing.bodyBytes);
      return { span, sumCount, headerBytes, airtimeUs: plan.relayFrameUs(bytes) };
    }
    const trimmed = Math.ceil(TRIM_SHARE * span.length);
    if (!isLogged) span = span.slice(trimmed);
    else if (span.length > size) span = batch;
    else span = span.slice(0, (size -= trimmed));
  }
  return undefined;
}

/** The airtime of one repair of a batch. Without `owedCount` the gateway missed its frames, and can only guess. */
export function repairAirtimeUs(
  plan: SlotPlan,
  batch: readonly Heard[],
  room: Room,
  owedCount?: number,
): number {
  const { framing } = plan;
  const wanted = owedCount === undefined ? sumsWanted(batch.length, room.loss) : owedCount + SPARE_SUMS;
  const headerBytes = headerBytesOf(plan, batch, room.nowUs) + Math.ceil(AGE_BYTES * batch.length);
  const sumCount = Math.min(batch.length, wanted);
  const frameCount = Math.ceil(sumCount / Math.max(1, bodiesThatFit(framing, room.frameBytes, 0)));
  const contentBytes = Math.ceil((headerBytes + sumCount * framing.bodyBytes) / frameCount);
  return frameCount * plan.relayFrameUs(Math.min(room.frameBytes, envelopeBytes(framing, contentBytes)));
}
