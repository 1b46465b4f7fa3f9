import { isUtf8 } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { InputError, messageOf } from "./errors.js";

const FILE_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  ENOTDIR: "a part of the path is not a folder",
  EISDIR: "it is a folder",
  EACCES: "this user lacks the permission",
  EPERM: "this user lacks the permission",
  EEXIST: "a file of that name is in the way",
  ENOSPC: "the disk is full",
  EROFS: "the disk is read-only",
};

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Why a file operation failed, in plain words. */
export function fileCause(error: unknown): string {
  return FILE_CAUSES[codeOf(error) ?? ""] ?? messageOf(error);
}

/** Reads a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ending. */
export function readTextFile(path: string, maxMib: number): string {
  return decodeText(path, readFileBytes(path, maxMib)).replace(/\r+\n?/g, (ends) =>
    ends.endsWith("\n") ? "\n" : "\n".repeat(ends.length),
  );
}

export function readFileBytes(path: string, maxMib: number): Buffer {
  const maxBytes = maxMib * 2 ** 20;
  const bytes = readAtMost(path, maxBytes + 1);
  if (bytes.length > maxBytes) throw new InputError(`${path} is over the limit of ${maxMib} MiB`);
  return bytes;
}

/** Pipes and devices have no size to check beforehand. */
function readAtMost(path: string, limit: number): Buffer {
  const buffer = Buffer.allocUnsafe(limit);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    let length = 0;
    for (let count = 1; count > 0 && length < limit; length += count)
      count = readSync(descriptor, buffer, length, limit - length, null);
    return buffer.subarray(0, length);
  } catch (error) {
    throw new InputError(`cannot read ${path}: ${fileCause(error)}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function decodeText(path: string, bytes: Buffer): string {
  // Our files open with an ASCII character, so a zero byte beside it gives away unmarked UTF-16.
  const mark = bytes.toString("hex", 0, 2);
  if (mark === "fffe" || bytes[1] === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (mark === "feff" || bytes[0] === 0) return new TextDecoder("utf-16be").decode(bytes);
  if (isUtf8(bytes)) return new TextDecoder().decode(bytes);
  const lines = bytes.toString("latin1").split("\n");
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, "latin1"))) + 1;
  throw new InputError(`${path}: line ${line} is not UTF-8 text: save the file as UTF-8`);
}
