import { bytesEqual, copyOf, writeUint } from "../bytes.js";
import { finish, type Work } from "../work.js";

/** Encrypts one 16-byte block with AES-128 and returns a new block. The platform supplies it. */
export type BlockCipher = (block: Uint8Array) => Uint8Array;
export type Aes = (key: Uint8Array) => BlockCipher;

export const KEY_BYTES = 16;
const BLOCK_BYTES = 16;
const BYTES_PER_PAUSE = 6 * BLOCK_BYTES;
const LONG_TEXT_BYTES = 4 * BLOCK_BYTES;
/** The header follows its own length. */
const HEADER_OFFSET = 2;

// CCM (NIST SP 800-38C, RFC 3610). It is written out because the Moddable SDK has AES but not this mode.

function formatBlock(flags: number, nonce: Uint8Array, value: number): Uint8Array {
  const lengthBytes = BLOCK_BYTES - 1 - nonce.length;
  const block = new Uint8Array(BLOCK_BYTES);
  block[0] = flags | (lengthBytes - 1);
  block.set(nonce, 1);
  writeUint(block, BLOCK_BYTES - lengthBytes, lengthBytes, value);
  return block;
}

/** CBC-MAC over data that starts `offset` bytes into the current block, padded with zeros. */
function absorb(cipher: BlockCipher, state: Uint8Array, offset: number, data: Uint8Array): Uint8Array {
  for (let i = 0; i < data.length; offset = 0) {
    for (const end = Math.min(data.length, i + BLOCK_BYTES - offset); i < end;) state[offset++] ^= data[i++];
    state = cipher(state);
  }
  return state;
}

function startMac(
  cipher: BlockCipher,
  nonce: Uint8Array,
  headerBytes: number,
  textBytes: number,
  tagBytes: number,
): Uint8Array {
  const flags = (headerBytes > 0 ? 0x40 : 0) | (((tagBytes - 2) / 2) << 3);
  const state = cipher(formatBlock(flags, nonce, textBytes));
  state[0] ^= headerBytes >> 8;
  state[1] ^= headerBytes & 0xff;
  return state;
}

function tagOf(cipher: BlockCipher, nonce: Uint8Array, state: Uint8Array, tagBytes: number): Uint8Array {
  const tag = copyOf(cipher(formatBlock(0, nonce, 0)), 0, tagBytes);
  for (let i = 0; i < tagBytes; i++) tag[i] ^= state[i];
  return tag;
}

function computeTag(
  cipher: BlockCipher,
  nonce: Uint8Array,
  header: Uint8Array,
  plaintext: Uint8Array,
  tagBytes: number,
): Uint8Array {
  const state = startMac(cipher, nonce, header.length, plaintext.length, tagBytes);
  return tagOf(
    cipher,
    nonce,
    absorb(cipher, absorb(cipher, state, HEADER_OFFSET, header), 0, plaintext),
    tagBytes,
  );
}

/** What `ccmSeal` gives for an empty plaintext, worked out in steps. */
export function* ccmSign(
  cipher: BlockCipher,
  nonce: Uint8Array,
  header: Uint8Array,
  tagBytes: number,
): Work<Uint8Array> {
  let state = startMac(cipher, nonce, header.length, 0, tagBytes);
  for (let from = 0, offset = HEADER_OFFSET; from < header.length; offset = 0) {
    if (from > 0) yield;
    state = absorb(cipher, state, offset, header.subarray(from, (from += BYTES_PER_PAUSE - offset)));
  }
  return tagOf(cipher, nonce, state, tagBytes);
}

function applyKeystream(cipher: BlockCipher, nonce: Uint8Array, data: Uint8Array): Uint8Array {
  const output = copyOf(data);
  const block = formatBlock(0, nonce, 0);
  for (let at = 0; at < data.length;) {
    writeUint(block, BLOCK_BYTES - 2, 2, at / BLOCK_BYTES + 1);
    const keystream = cipher(block);
    for (let i = 0, end = Math.min(data.length, at + BLOCK_BYTES); at < end;) output[at++] ^= keystream[i++];
  }
  return output;
}

/** Returns the ciphertext followed by the tag. The header is authenticated but not included. */
export function ccmSeal(
  cipher: BlockCipher,
  nonce: Uint8Array,
  header: Uint8Array,
  plaintext: Uint8Array,
  tagBytes: number,
): Uint8Array {
  return finish(ccmSealInSteps(cipher, nonce, header, plaintext, tagBytes));
}

/** It pauses only in a long text. */
export function* ccmSealInSteps(
  cipher: BlockCipher,
  nonce: Uint8Array,
  header: Uint8Array,
  plaintext: Uint8Array,
  tagBytes: number,
): Work<Uint8Array> {
  const isLong = plaintext.length > LONG_TEXT_BYTES;
  const sealed = new Uint8Array(plaintext.length + tagBytes);
  if (isLong) yield;
  sealed.set(applyKeystream(cipher, nonce, plaintext));
  if (isLong) yield;
  sealed.set(computeTag(cipher, nonce, header, plaintext, tagBytes), plaintext.length);
  if (isLong) yield;
  return sealed;
}

/** Returns the plaintext, or undefined if the tag is wrong. */
export function ccmOpen(
  cipher: BlockCipher,
  nonce: Uint8Array,
  header: Uint8Array,
  sealed: Uint8Array,
  tagBytes: number,
): Uint8Array | undefined {
  const length = sealed.length - tagBytes;
  const plaintext = applyKeystream(cipher, nonce, copyOf(sealed, 0, length));
  const tag = computeTag(cipher, nonce, header, plaintext, tagBytes);
  return bytesEqual(tag, copyOf(sealed, length)) ? plaintext : undefined;
}
