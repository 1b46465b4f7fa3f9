import { messageOf } from "../../network/errors.js";
import { REASON, reasonOf } from "./causes.js";

const FIRST_BAR_MS = 2000;
const LONGEST_BAR_MS = 60_000;

export interface Refusal {
  /** In plain words, with the fix. */
  readonly cause: string;
  /** What else would be refused: all of the topic, all that is as large, or nothing that we know of. */
  readonly scope: "topic" | "size" | "message";
}

export const TOO_LARGE: Refusal = Object.freeze({
  cause: 'the message is too large: raise the broker\'s size limit, or set format = "cbor"',
  scope: "size",
});

/** From the broker's answer, or from the error with which it hung up. */
export function refusalFor(error: unknown): Refusal {
  const reason = reasonOf(error);
  // Mosquitto's message_size_limit answers "too large" in a PUBACK, where the client library takes it for a fault.
  if (reason === REASON.tooLarge || /Invalid puback reason/.test(messageOf(error))) return TOO_LARGE;
  if (reason !== undefined && reason !== REASON.notAuthorised && reason !== REASON.badTopic)
    return { cause: messageOf(error), scope: reason === REASON.overQuota ? "topic" : "message" };
  const answer = reason === undefined ? "it hangs up" : messageOf(error);
  return { cause: `allow the topic in the broker's access list (${answer})`, scope: "topic" };
}

export interface Sized {
  readonly topic: string;
  /** Of the whole packet. */
  readonly bytes: number;
}

interface Bar {
  readonly bytes: number;
  readonly refusal: Refusal;
  waitMs: number;
  untilMs: number;
}

/** A limit may be on the payload or on the packet. Between topics of one length that is the same. */
function keysOf(topic: string): { topic: string; size: number } {
  return { topic, size: Buffer.byteLength(topic) };
}

/** What the broker has lately refused, and so need not be asked again for a while. */
export class Bars {
  readonly #bars = new Map<string | number, Bar>();

  /** Whether the like of it has been refused, however long ago. */
  covers(request: Sized): boolean {
    return this.#over(request).length > 0;
  }

  refusalOf(request: Sized): Refusal | undefined {
    return this.#over(request).find(({ untilMs }) => performance.now() < untilMs)?.refusal;
  }

  /** With no reason given, the size may have been the cause, so a smaller request still gets its own try. */
  add({ topic, bytes }: Sized, refusal: Refusal, hasReason: boolean): void {
    if (refusal.scope === "message") return;
    const key = keysOf(topic)[refusal.scope];
    const old = this.#bars.get(key);
    const waitMs = old?.waitMs ?? FIRST_BAR_MS;
    const fromBytes = hasReason && refusal.scope === "topic" ? 0 : Math.min(bytes, old?.bytes ?? bytes);
    this.#bars.set(key, { bytes: fromBytes, refusal, waitMs, untilMs: performance.now() + waitMs });
  }

  /** A try that costs the connection must become rare. */
  lengthen(request: Sized): void {
    for (const bar of this.#over(request)) bar.waitMs = Math.min(LONGEST_BAR_MS, 2 * bar.waitMs);
  }

  /** The broker has taken this. */
  lift({ topic, bytes }: Sized): void {
    for (const key of Object.values(keysOf(topic)))
      if (bytes >= (this.#bars.get(key)?.bytes ?? Infinity)) this.#bars.delete(key);
  }

  clear(): void {
    this.#bars.clear();
  }

  #over({ topic, bytes }: Sized): Bar[] {
    if (this.#bars.size === 0) return [];
    return Object.values(keysOf(topic))
      .flatMap((key) => this.#bars.get(key) ?? [])
      .filter((bar) => bytes >= bar.bytes);
  }
}
