import { slidingColumns } from "../../shared/codes/sliding-matrix.js";
import { needsPadding, sealInSteps } from "../../shared/frames/envelope.js";
import { joinSliding, kindOf, type SlidingHead } from "../../shared/frames/sliding.js";
import type { Work } from "../../shared/work.js";
import { takeCounter, type NodeParts } from "../role.js";
import type { Excerpt } from "./excerpt.js";

/** A frame that is ready. Its code moves on only once it has gone out. */
export interface Outgoing {
  /** Absent if there was no room or no counter for it. */
  readonly frame: Uint8Array | undefined;
  onSent(): void;
}

/** Builds a frame that will start no later than the given time, from which it reckons its messages' ages. */
export type Build = (latestStartUs: number) => Work<Outgoing>;

/** A frame whose shape is settled. */
export interface Draft {
  readonly excerpt: Excerpt;
  readonly head: SlidingHead;
  readonly header: Uint8Array;
  readonly sumCount: number;
  readonly forwardCount: number;
  readonly offersRepair?: boolean;
}

export function* sealDraft(parts: NodeParts, draft: Draft): Work<Uint8Array | undefined> {
  const { excerpt, head, header, sumCount } = draft;
  const { framing } = parts.sync.plan;
  const source = parts.settings.id;
  // Taking a counter may write to flash.
  yield;
  const counter = takeCounter(parts);
  if (counter === undefined) return undefined;
  yield;
  const columns = yield* slidingColumns(source, counter, excerpt.keys.length - draft.forwardCount, sumCount);
  const bodies = yield* excerpt.bodies(columns, sumCount, head.forwards);
  // The offer takes the place of padding, so a frame that would need padding after it goes without.
  const isUnpadded = !needsPadding(framing, header.length + bodies.length + 1);
  const content = joinSliding(header, sumCount, bodies, draft.offersRepair && isUnpadded);
  yield;
  const frame = yield* sealInSteps(framing, parts.cipher, { kind: kindOf(head), source, counter, content });
  // Loading the radio may come next.
  yield;
  return frame;
}
