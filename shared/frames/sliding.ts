// The three frames of a sliding relay. Each is a header of bits, then sums, then any forwarded bodies.
import { copyOf } from "../bytes.js";
import { MAX_SUMS, slidingColumns } from "../codes/sliding-matrix.js";
import { finish, type Work } from "../work.js";
import { BitReader, BitWriter } from "./bits.js";
import { KIND, type Envelope } from "./envelope.js";
import type { Framing, Name, Summand } from "./framing.js";
import { readNameList, writeNameList } from "./name-list.js";
import type { Sum } from "./sum.js";

/** A relay numbers what it hears, and frames carry that index modulo this. */
export const LOG_INDEX_BITS = 24;
export const LOG_HELD_BITS = 12;
const SUM_COUNT_BITS = 5;
const AGE_RICE_BITS = 6;
const AGE_WIDTH_BITS = 5;
const MAX_AGE_WIDTH = 20;
const AGES_PER_PAUSE = 64;
/** In place of the padding's zero, it tells a gateway that this relay can repair. Release 1 ignores it. */
const OFFER_BYTE = 1;

/** Where a frame's messages lie in the relay's log. */
export interface LogPlace {
  /** The index of the first. */
  readonly from: number;
  /** How many older ones the relay still has. */
  readonly held: number;
}

/** What a header says besides its names. Lists are in the order of the names. Ages are from the frame's start. */
export interface SlidingHead {
  /** No named message was heard longer ago. */
  readonly spanAgeS: number;
  /** Logged and repair frames. */
  readonly place?: LogPlace;
  /** Logged frames: the relay has heard more than fitted. */
  readonly isCut?: boolean;
  /** Logged frames: 1 for a message that follows whole instead of in the sums. */
  readonly forwards?: ArrayLike<number>;
  /** Repair frames: each message's own age, rounded up. */
  readonly agesS?: ArrayLike<number>;
}

export interface SlidingFrame extends SlidingHead {
  readonly names: readonly Name[];
  /** Their names are the very objects of `names`. */
  readonly sums: readonly Sum[];
  readonly forwarded: readonly Summand[];
  readonly offersRepair: boolean;
}

export function kindOf({ place, agesS }: SlidingHead): number {
  return agesS ? KIND.repair : place ? KIND.logged : KIND.sliding;
}

/** The number of sums depends on the header's length, so `joinSliding` fills that in. */
export function* writeSlidingHeader(
  framing: Framing,
  { spanAgeS, place, isCut, forwards, agesS }: SlidingHead,
  ascendingKeys: ArrayLike<number>,
): Work<Uint8Array> {
  const writer = new BitWriter();
  writer.fixed(0, SUM_COUNT_BITS);
  if (place) {
    writer.fixed(place.from, LOG_INDEX_BITS);
    writer.fixed(place.held, LOG_HELD_BITS);
  }
  if (agesS) writer.gamma(spanAgeS + 1);
  else writer.rice(spanAgeS, AGE_RICE_BITS);
  yield* writeNameList(framing, writer, ascendingKeys);
  if (agesS) {
    let differences = 0;
    for (let i = 0; i < agesS.length; i++) differences |= spanAgeS - agesS[i];
    const width = 32 - Math.clz32(differences);
    writer.fixed(width, AGE_WIDTH_BITS);
    for (let i = 0; i < agesS.length; i++) {
      writer.fixed(spanAgeS - agesS[i], width);
      if (i % AGES_PER_PAUSE === AGES_PER_PAUSE - 1) yield;
    }
  } else if (place) {
    writer.fixed((isCut ? 2 : 0) | (forwards ? 1 : 0), 2);
    if (forwards) for (let i = 0; i < forwards.length; i++) writer.fixed(forwards[i], 1);
  }
  return writer.toBytes();
}

/** The header of a plain sliding frame. */
export function encodeSlidingHeader(
  framing: Framing,
  spanAgeS: number,
  ascendingKeys: ArrayLike<number>,
): Uint8Array {
  return finish(writeSlidingHeader(framing, { spanAgeS }, ascendingKeys));
}

/** An envelope's content. With `offersRepair` it is a byte longer, and must need no padding besides. */
export function joinSliding(
  header: Uint8Array,
  sumCount: number,
  bodies: Uint8Array,
  offersRepair = false,
): Uint8Array {
  const content = new Uint8Array(header.length + bodies.length + (offersRepair ? 1 : 0));
  content[content.length - 1] = OFFER_BYTE;
  content.set(header);
  content[0] |= sumCount << (8 - SUM_COUNT_BITS);
  content.set(bodies, header.length);
  return content;
}

function readHead(
  framing: Framing,
  reader: BitReader,
  kind: number,
): (SlidingHead & { names: Name[] }) | undefined {
  const place =
    kind === KIND.sliding
      ? undefined
      : { from: reader.fixed(LOG_INDEX_BITS), held: reader.fixed(LOG_HELD_BITS) };
  const spanAgeS = kind === KIND.repair ? reader.gamma() - 1 : reader.rice(AGE_RICE_BITS);
  const names = readNameList(framing, reader)?.map((key) => framing.nameOf(key));
  if (!names) return undefined;
  if (kind === KIND.sliding) return { spanAgeS, names };
  if (kind === KIND.logged) {
    const isCut = reader.fixed(1) === 1;
    const forwards = reader.fixed(1) === 1 ? names.map(() => reader.fixed(1)) : undefined;
    return { spanAgeS, names, place, isCut, forwards };
  }
  const width = reader.fixed(AGE_WIDTH_BITS);
  const agesS = names.map(() => spanAgeS - reader.fixed(width));
  return width <= MAX_AGE_WIDTH && agesS.every((ageS) => ageS >= 0)
    ? { spanAgeS, names, place, agesS }
    : undefined;
}

/** Returns undefined unless the envelope holds a whole sliding, logged or repair frame. */
export function decodeSliding(framing: Framing, envelope: Envelope): SlidingFrame | undefined {
  const { kind } = envelope;
  if (kind !== KIND.sliding && kind !== KIND.logged && kind !== KIND.repair) return undefined;
  const reader = new BitReader(envelope.content);
  const sumCount = reader.fixed(SUM_COUNT_BITS);
  const head = readHead(framing, reader, kind);
  if (!head || reader.failed) return undefined;
  const { names, forwards } = head;
  const summed = forwards ? names.filter((_, i) => !forwards[i]) : names;
  const bodies = reader.remainingBytes();
  const paddingBytes = bodies.length - (sumCount + names.length - summed.length) * framing.bodyBytes;
  if (
    sumCount > MAX_SUMS ||
    (sumCount === 0) !== (summed.length === 0) ||
    paddingBytes < 0 ||
    paddingBytes > 1
  )
    return undefined;
  const bodyAt = (row: number): Uint8Array =>
    copyOf(bodies, row * framing.bodyBytes, (row + 1) * framing.bodyBytes);
  const columns = finish(slidingColumns(envelope.source, envelope.counter, summed.length, sumCount));
  const sums: Sum[] = [];
  for (let row = 0; row < sumCount; row++)
    sums.push({ names: summed.filter((_, i) => (columns[i] >> row) & 1), body: bodyAt(row) });
  const forwarded = forwards
    ? names.filter((_, i) => forwards[i]).map((name, i) => ({ ...name, body: bodyAt(sumCount + i) }))
    : [];
  return {
    ...head,
    sums,
    forwarded,
    offersRepair: paddingBytes === 1 && bodies[bodies.length - 1] === OFFER_BYTE,
  };
}
