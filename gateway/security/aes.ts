import { createCipheriv } from "node:crypto";
import type { Aes } from "../../shared/security/ccm.js";

/** Node's AES, one block at a time. */
export const nodeAes: Aes = (key) => {
  const cipher = createCipheriv("aes-128-ecb", key, null).setAutoPadding(false);
  return (block) => cipher.update(block);
};
