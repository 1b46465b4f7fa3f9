import type { BlockCipher } from "../security/ccm.js";
import { BitReader, BitWriter } from "./bits.js";
import { ENVELOPE_COUNTER_BITS, KIND, parseEnvelope, sealEnvelope, verifyEnvelope } from "./envelope.js";
import type { Framing } from "./framing.js";
import { LOG_INDEX_BITS } from "./sliding.js";

const RELAY_BITS = 7;

/** A stretch of a relay's log, and how many more sums over it the gateway needs. Its length means all of it. */
export interface Request {
  readonly from: number;
  readonly length: number;
  readonly count: number;
}

/** What the gateway tells one relay. Indexes are the log's, and may run on past their wrap within one account. */
export interface Account {
  readonly relay: number;
  /** Sensors that the gateway has stopped hearing, as ascending inclusive ranges of ids. */
  readonly blocked: readonly (readonly [number, number])[];
  /** Absent until the gateway has had a frame that places its messages in the log. */
  readonly log?: {
    /** Nothing before this is owed. */
    readonly settled: number;
    /** The gateway knows of nothing from here on. */
    readonly end: number;
    /** Ascending, disjoint, and between those two. */
    readonly requests: readonly Request[];
  };
}

/** A receipt's content. */
export function encodeAccounts(accounts: readonly Account[]): Uint8Array {
  const writer = new BitWriter();
  writer.gamma(accounts.length);
  for (const { relay, blocked, log } of accounts) {
    writer.fixed(relay, RELAY_BITS);
    writer.gamma(blocked.length + 1);
    let id = -1;
    for (const [first, last] of blocked) {
      writer.gamma(first - id);
      writer.gamma(last - first + 1);
      id = last;
    }
    writer.fixed(log ? 1 : 0, 1);
    if (!log) continue;
    writer.fixed(log.settled, LOG_INDEX_BITS);
    writer.gamma(log.requests.length + 1);
    let index = log.settled;
    for (const { from, length, count } of log.requests) {
      writer.gamma(from - index + 1);
      writer.gamma(length);
      writer.gamma(count);
      index = from + length;
    }
    writer.gamma(log.end - index + 1);
  }
  return writer.toBytes();
}

function readAccount(reader: BitReader): Account {
  const relay = reader.fixed(RELAY_BITS);
  const blocked: [number, number][] = [];
  for (let left = reader.gamma() - 1, id = -1; left > 0 && !reader.failed; left--) {
    const first = id + reader.gamma();
    blocked.push([first, (id = first + reader.gamma() - 1)]);
  }
  if (reader.fixed(1) === 0) return { relay, blocked };
  const settled = reader.fixed(LOG_INDEX_BITS);
  const requests: Request[] = [];
  let index = settled;
  for (let left = reader.gamma() - 1; left > 0 && !reader.failed; left--) {
    const from = index + reader.gamma() - 1;
    const length = reader.gamma();
    requests.push({ from, length, count: reader.gamma() });
    index = from + length;
  }
  return { relay, blocked, log: { settled, end: index + reader.gamma() - 1, requests } };
}

/** It reads one account at a time, and stops at the first that is cut short. */
export function* decodeAccounts(content: Uint8Array): Generator<Account, void, void> {
  const reader = new BitReader(content);
  for (let left = reader.gamma(); left > 0; left--) {
    const account = readAccount(reader);
    if (reader.failed) return;
    yield account;
  }
}

/** The tag binds it to its round, so a stale one is refused. */
export function encodeReceipt(
  framing: Framing,
  beaconCipher: BlockCipher | undefined,
  roundS: number,
  accounts: readonly Account[],
): Uint8Array {
  return sealEnvelope(framing, beaconCipher, {
    kind: KIND.receipt,
    source: 0,
    counter: roundS,
    content: encodeAccounts(accounts),
  });
}

/** Returns the content, or undefined unless the frame is the receipt of this round. */
export function openReceipt(
  framing: Framing,
  beaconCipher: BlockCipher | undefined,
  roundS: number,
  frame: Uint8Array,
): Uint8Array | undefined {
  const envelope = parseEnvelope(framing, frame);
  const isOfRound =
    envelope?.kind === KIND.receipt && (roundS - envelope.counter) % (1 << ENVELOPE_COUNTER_BITS) === 0;
  return isOfRound && verifyEnvelope(framing, beaconCipher, frame, roundS) ? envelope.content : undefined;
}
