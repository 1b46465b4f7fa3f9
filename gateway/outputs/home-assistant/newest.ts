import type { Message } from "../../receiver/message.js";

/** Paper framing's sequence numbers wrap here. */
const SEQ_COUNT = 256;

export interface Timed {
  readonly message: Message;
  /** Its bounds in network time, which no step of the host's clock moves. A stored message has none. */
  readonly decoded?: { readonly earliestUs: number; readonly latestUs: number };
}

function boundsOf({ message, decoded }: Timed, isInNetworkTime: boolean): [number, number] {
  if (decoded && isInNetworkTime) return [decoded.earliestUs, decoded.latestUs];
  return [message.sentAtMs - message.sentAtErrorMs, message.sentAtMs + message.sentAtErrorMs];
}

/** Whether a message that has just come was sent after one of the same sensor that came before it. */
export function wasSentAfter(arrival: Timed, known: Timed): boolean {
  const [now, then] = [arrival.message, known.message];
  if (now.counter !== undefined && then.counter !== undefined) return now.counter > then.counter;
  const isInNetworkTime = arrival.decoded !== undefined && known.decoded !== undefined;
  const hasClockGoneBack = !isInNetworkTime && now.receivedAtMs < then.receivedAtMs;
  const [[from, to], [knownFrom, knownTo]] = [arrival, known].map((timed) =>
    boundsOf(timed, isInNetworkTime),
  );
  if (hasClockGoneBack) return now.via === "direct" || isSeqAhead(now, then);
  return from > knownTo || (to >= knownFrom && isSeqAhead(now, then));
}

function isSeqAhead(message: Message, other: Message): boolean {
  return (message.seq - other.seq + SEQ_COUNT) % SEQ_COUNT < SEQ_COUNT / 2;
}
