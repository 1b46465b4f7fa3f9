import { InputError } from "../../../gateway/network/errors.js";
import { MAX_FRAME_BYTES } from "../../../shared/airtime.js";
import { fromHex } from "../../../shared/bytes.js";

/** Reads a frame as logs and Wireshark show it. Text that is valid both ways is hexadecimal. */
export function frameFromText(text: string): Uint8Array {
  const digits = text.replace(/(^|[\s,:[-])0x/gi, "$1").replace(/[\s,:[\]"-]/g, "");
  const base64 = text.replace(/[\s"]/g, "");
  const isHex = /^[0-9a-f]*$/i.test(digits);
  if (!isHex && !/^[\w+/-]+={0,2}$/.test(base64))
    throw new InputError("the frame is neither hexadecimal nor base64: paste its bytes, or an rxpk's data");
  const bytes = isHex ? fromHex(digits) : Buffer.from(base64, "base64");
  if (!bytes) throw new InputError(`the frame has ${digits.length} hexadecimal digits: each byte needs two`);
  if (bytes.length === 0 || bytes.length > MAX_FRAME_BYTES)
    throw new InputError(`a LoRa frame has 1 to ${MAX_FRAME_BYTES} bytes, and this has ${bytes.length}`);
  return bytes;
}
