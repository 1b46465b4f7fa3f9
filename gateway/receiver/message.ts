import type { Name } from "../../shared/frames/framing.js";
import type { Decoded } from "../decoder/decoder.js";

/** A sensor's reading, delivered once. */
export interface Message {
  readonly sensor: number;
  readonly seq: number;
  /** Secure framing: the full counter, which never repeats for a sensor. */
  readonly counter?: number;
  readonly payload: Uint8Array;
  readonly via: "direct" | "relay";
  /** When its frame began, in milliseconds since 1970, give or take `sentAtErrorMs`. */
  readonly sentAtMs: number;
  readonly sentAtErrorMs: number;
  readonly receivedAtMs: number;
  readonly forwarder: string;
  /** The relay whose frame completed it, where that is known. */
  readonly relay?: number;
  /** Direct messages only. */
  readonly rssiDbm?: number;
  readonly snrDb?: number;
}

/** A frame of this network that reached the decoder. A copy from a second forwarder is not another one. */
export interface HeardFrame {
  readonly kind: "sensor" | "forward" | "sum" | "sliding" | "repair";
  /** Network time at its end. */
  readonly endUs: number;
  readonly airtimeUs: number;
  readonly forwarder: string;
  /** Bare relay frames name no sender, so there it is whoever owns the slot, if anyone can tell. */
  readonly relay?: number;
  /** An envelope's counter: in full in secure framing, and its low bits otherwise. */
  readonly counter?: number;
  readonly names: readonly Name[];
  /** Sliding and repair frames: the messages that came whole, and not in sums. */
  readonly whole?: readonly Name[];
  /** A relay frame that the receiver needs again after a restart, with `endUs`. */
  readonly journal?: Uint8Array;
  readonly rssiDbm?: number;
  readonly snrDb?: number;
}

/** A message, with what the decoder needs to recall it and the frame that completed it. */
export interface Delivery {
  readonly message: Message;
  readonly decoded: Decoded;
  readonly frame: HeardFrame;
}
