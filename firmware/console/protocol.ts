// What a board and its host agree on. docs/firmware.md describes it.
import { copyOf, crc16, fromHex, toHex } from "../../shared/bytes.js";
import type { Vitals } from "../../shared/frames/health.js";
import type { Aes } from "../../shared/security/ccm.js";
import type { NodeRole, NodeSettings } from "../../shared/settings.js";
import type { NodeStatus } from "../node.js";
import type { History } from "../vitals/history.js";

export const CONSOLE_VERSION = 1;
export const CONSOLE_BAUD = 115_200;
/** With its line ends, a request fits the ESP32's 128-byte FIFO however long JavaScript is busy. */
export const MAX_REQUEST_CHARS = 120;
export const MAX_SETTINGS_CHARS = 2048;
export const MAX_TRIAL_S = 7200;
/** How long a reading may take. */
export const MAX_SAMPLE_S = 10;

export const REQUEST = ">";
export const REPLY = "<";
export const NOTE = "#";

export interface Hello {
  readonly console: number;
  readonly image: string;
  readonly uptimeMs: number;
}

export interface BoardStatus {
  readonly state: "running" | "trial" | "starting" | "stopped";
  /** Why there are no settings to run. */
  readonly settingsProblem?: string;
  readonly radioProblem?: string;
  readonly node?: NodeStatus & { readonly role: NodeRole; readonly id: number };
}

export interface HealthReport extends Vitals, Pick<History, "quickRestarts" | "fault" | "readingError"> {
  /** It keeps crashing, and so waits a while after each boot before it starts its node. */
  readonly isLooping: boolean;
}

/** One reading: its bytes in hexadecimal, or why it failed. */
export interface Sample {
  payload?: string;
  error?: string;
}

/** Settings with a fingerprint in place of each key. */
export type PublicSettings = Omit<NodeSettings, "keys"> & {
  readonly fingerprints?: { readonly node: string; readonly beacon: string };
};

/** What the flash holds now. */
export interface FlashReport {
  readonly settings?: PublicSettings;
  readonly problem?: string;
  /** The highest generations that the board has run, on stored settings and on trial. */
  readonly generation: number;
  readonly trialGeneration: number;
}

/** XS converts text natively. A loop over a long reply would hold up the radio. */
const XS = Object.freeze({
  buffers: ArrayBuffer as { fromString?(text: string): ArrayBuffer },
  strings: String as { fromArrayBuffer?(buffer: ArrayBufferLike): string },
});

/** Whatever cannot go in a line becomes "?". */
export function asciiBytes(text: string): Uint8Array {
  const utf8 = XS.buffers.fromString?.(text);
  if (utf8?.byteLength === text.length && !text.includes("\n") && !text.includes("\r"))
    return new Uint8Array(utf8);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < bytes.length; i++) {
    const code = text.charCodeAt(i);
    bytes[i] = code >= 0x20 && code < 0x7f ? code : 0x3f;
  }
  return bytes;
}

export function asciiText(bytes: Uint8Array): string {
  try {
    if (XS.strings.fromArrayBuffer) return XS.strings.fromArrayBuffer(copyOf(bytes).buffer);
  } catch {
    // Noise on the line is not UTF-8.
  }
  let text = "";
  // Arguments go on the stack, which is small on XS.
  for (let i = 0; i < bytes.length; i += 32)
    text += String.fromCharCode.apply(undefined, bytes.subarray(i, i + 32) as unknown as number[]);
  return text;
}

export function checksumOf(bytes: Uint8Array): string {
  return (0x10000 + crc16(bytes)).toString(16).slice(1);
}

/** The text and its checksum. The line feed in front ends any noise that came before. */
export function encodeLine(text: string): Uint8Array {
  const body = asciiBytes(text);
  const line = new Uint8Array(body.length + 8);
  line.set(body, 1);
  line.set(asciiBytes(`*${checksumOf(body)}`), 1 + body.length);
  line[0] = line[line.length - 1] = 0x0a;
  line[line.length - 2] = 0x0d;
  return line;
}

/** Takes a line without its ends, and returns its text if the checksum holds. */
export function decodeLine(line: Uint8Array): string | undefined {
  if (line.length < 6) return undefined;
  const body = line.subarray(0, line.length - 5);
  return asciiText(line.subarray(body.length)) === `*${checksumOf(body)}` ? asciiText(body) : undefined;
}

/** Cuts a stream into lines, in a fixed buffer. A line that is too long is dropped whole. */
export class LineSplitter {
  readonly #buffer: Uint8Array;
  #length = 0;

  constructor(maxChars: number) {
    this.#buffer = new Uint8Array(maxChars);
  }

  /** The line is valid only during the call. */
  push(bytes: Uint8Array, onLine: (line: Uint8Array) => void): void {
    const buffer = this.#buffer;
    for (let i = 0; i < bytes.length; i++) {
      if (bytes[i] === 0x0a || bytes[i] === 0x0d) {
        const length = this.#length;
        this.#length = 0;
        if (length > 0 && length <= buffer.length) onLine(buffer.subarray(0, length));
      } else if (this.#length < buffer.length) buffer[this.#length++] = bytes[i];
      else this.#length = buffer.length + 1;
    }
  }
}

/** No CCM block starts with 0xff, so a fingerprint gives away no keystream and no tag. */
function fingerprintOf(keyHex: string, aes: Aes): string {
  return toHex(aes(fromHex(keyHex) as Uint8Array)(new Uint8Array(16).fill(0xff)).subarray(0, 4));
}

/** Takes settings that have been checked. */
export function publicSettings({ keys, ...rest }: NodeSettings, aes: Aes): PublicSettings {
  if (!keys || rest.network.framing !== "secure") return rest;
  const fingerprints = { node: fingerprintOf(keys.node, aes), beacon: fingerprintOf(keys.beacon, aes) };
  return { ...rest, fingerprints };
}
