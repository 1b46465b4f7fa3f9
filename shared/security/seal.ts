import { writeUint } from "../bytes.js";
import { TAG_BYTES, type Framing, type Summand } from "../frames/framing.js";
import { finish, type Work } from "../work.js";
import { ccmOpen, ccmSealInSteps, type BlockCipher } from "./ccm.js";

const READING_KIND = 0;

/** Everything that a tag binds besides the bytes that it covers. */
export function nonceFor(framing: Framing, kind: number, source: number, counter: number): Uint8Array {
  const nonce = new Uint8Array(13);
  nonce[0] = framing.marker;
  nonce[1] = kind;
  writeUint(nonce, 2, 3, framing.networkId);
  writeUint(nonce, 5, 2, source);
  writeUint(nonce, 7, 6, counter);
  return nonce;
}

/** Names a reading and, given a cipher, encrypts and authenticates it. */
export function sealReading(
  framing: Framing,
  cipher: BlockCipher | undefined,
  sensor: number,
  counter: number,
  payload: Uint8Array,
): Summand {
  return finish(sealReadingInSteps(framing, cipher, sensor, counter, payload));
}

export function* sealReadingInSteps(
  framing: Framing,
  cipher: BlockCipher | undefined,
  sensor: number,
  counter: number,
  payload: Uint8Array,
): Work<Summand> {
  const body = cipher
    ? yield* ccmSealInSteps(
        cipher,
        nonceFor(framing, READING_KIND, sensor, counter),
        new Uint8Array(0),
        payload,
        TAG_BYTES,
      )
    : payload;
  return { sensor, seq: counter % framing.seqCount, body };
}

/** Returns the payload, or undefined unless the sensor sealed this body under this counter. */
export function openReading(
  framing: Framing,
  cipher: BlockCipher,
  message: Summand,
  counter: number,
): Uint8Array | undefined {
  const nonce = nonceFor(framing, READING_KIND, message.sensor, counter);
  return ccmOpen(cipher, nonce, new Uint8Array(0), message.body, TAG_BYTES);
}
