import { BANDWIDTH_HZ } from "../../shared/airtime.js";
import { xorInto } from "../../shared/bytes.js";
import { checkNetwork } from "../../shared/check-settings.js";
import type { Summand } from "../../shared/frames/framing.js";
import { encodeSum, type Sum } from "../../shared/frames/sum.js";
import { PAPER_SETTINGS } from "../../shared/settings.js";
import { InputError } from "../network/errors.js";
import { parseFrame } from "./frame-parser.js";

/** The frames of paper framing. Each decoder returns undefined for bytes that are no such frame. */
export interface PaperCodec {
  encodeSensorFrame(message: Summand): Uint8Array;
  decodeSensorFrame(frame: Uint8Array): Summand | undefined;
  /** The paper's coded frame: the messages' names and the XOR of their bodies. */
  encodeCodedFrame(messages: readonly Summand[]): Uint8Array;
  /** A coded or sliding frame, as `Decoder.addSums` takes it. */
  decodeRelayFrame(frame: Uint8Array): { sums: readonly Sum[]; ageUs: number } | undefined;
}

/** The defaults are the paper's: 10 bytes of payload and 1 of id. */
export function paperCodec(sizes: { payloadBytes?: number; idBytes?: number } = {}): PaperCodec {
  const { payloadBytes = PAPER_SETTINGS.payloadBytes, idBytes = PAPER_SETTINGS.idBytes } = sizes;
  const plan = checkNetwork({ ...PAPER_SETTINGS, payloadBytes, idBytes });
  const { framing } = plan;
  const checked = (message: Summand): Summand => {
    const isBelow = (value: number, limit: number): boolean => value === value >>> 0 && value < limit;
    if (
      isBelow(message.sensor, framing.sensorCount) &&
      isBelow(message.seq, framing.seqCount) &&
      message.body.length === payloadBytes
    ) {
      return message;
    }
    throw new InputError(
      `a message needs a sensor below ${framing.sensorCount}, a seq below ${framing.seqCount} and ${payloadBytes} bytes of body`,
    );
  };
  return {
    encodeSensorFrame: (message) => framing.encodeSensorFrame(checked(message)),
    decodeSensorFrame: (frame) => framing.decodeSensorFrame(frame),
    encodeCodedFrame(messages) {
      const body = new Uint8Array(payloadBytes);
      for (const message of messages) xorInto(body, checked(message).body);
      return encodeSum(framing, { names: messages, body });
    },
    decodeRelayFrame(bytes) {
      const frame = parseFrame(plan, {
        bytes,
        crc: "good",
        spreadingFactor: plan.settings.relaySf,
        bandwidthHz: BANDWIDTH_HZ,
      });
      if (typeof frame === "string") return undefined;
      if ("message" in frame) {
        const { body, ...name } = frame.message;
        return { sums: [{ names: [name], body }], ageUs: plan.holdUs };
      }
      if (frame.kind === "sum") return { sums: frame.sums, ageUs: plan.holdUs };
      const wholes = frame.forwarded.map(({ body, ...name }) => ({ names: [name], body }));
      return { sums: [...frame.sums, ...wholes], ageUs: frame.spanAgeS * 1e6 };
    },
  };
}
