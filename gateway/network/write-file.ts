import { randomUUID } from "node:crypto";
import {
  chownSync,
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { OperationError } from "./errors.js";
import { fileCause } from "./text-file.js";

function withFile(path: string, flags: string, mode: number, use: (descriptor: number) => void): void {
  const descriptor = openSync(path, flags, mode);
  try {
    use(descriptor);
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** After a power cut the file holds the old text or the new, whole. Once this returns, it holds the new. */
export function writeFileAtomically(path: string, text: string, mode = 0o666): void {
  const exists = existsSync(path);
  const target = exists ? realpathSync(path) : path;
  const draft = `${target}.${randomUUID()}.tmp`;
  try {
    withFile(draft, "wx", mode, (descriptor) => writeFileSync(descriptor, text));
    // After an edit under sudo, the service's own user must still be able to read the file.
    if (exists && process.getuid?.() === 0) {
      const { uid, gid } = statSync(target);
      chownSync(draft, uid, gid);
    }
    renameSync(draft, target);
    // Windows cannot open a folder to flush it.
    if (process.platform !== "win32") withFile(dirname(target), "r", 0, () => undefined);
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    throw new OperationError(`cannot write ${path}: ${fileCause(error)}`);
  }
}
