import { existsSync, realpathSync, rmSync, statSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { toHex } from "../../shared/bytes.js";
import { MAX_GENERATION } from "../../shared/check-settings.js";
import type { NodeRole } from "../../shared/settings.js";
import { InputError, messageOf, OperationError } from "./errors.js";
import { codeOf, fileCause, readTextFile } from "./text-file.js";
import { writeFileAtomically } from "./write-file.js";
import { secureKey, type Keys, type NodeKey } from "./keys.js";

const VERSION = 1;
const MAX_FILE_MIB = 2;
const OWNER_ONLY = 0o600;
const FOLLOW_PERIOD_MS = 500;
const LOCK_RETRY_MS = 20;
const LOCK_PATIENCE_MS = 5000;
const REPAIR = "undo any edit by hand, or restore it from a backup";

const HEX_KEY = z.string().regex(/^[0-9a-f]{32}$/i);
/** A revoked node has a null key and keeps its generation, so that its counters still rise if it comes back. */
const NODES = z.record(
  z.string().regex(/^(0|[1-9]\d{0,3})$/),
  z.strictObject({ key: HEX_KEY.nullable(), generation: z.int().min(0).max(MAX_GENERATION) }),
);
const KEYS_FILE = z.strictObject({
  version: z.literal(VERSION),
  beacon: HEX_KEY,
  sensors: NODES,
  relays: NODES,
});
type KeysFile = z.infer<typeof KEYS_FILE>;
type StoredNode = KeysFile["sensors"][string];

/** No error from this module quotes the file's content. */
export function loadKeys(path: string): Keys {
  return keysOf(read(path));
}

/** Writes a new network's keys. It never replaces a file. */
export function createKeysFile(path: string, keys: Keys): void {
  if (existsSync(path)) throw new InputError(`${path} already exists, and keys are never overwritten`);
  const stored = (nodes: Keys["sensors"]): KeysFile["sensors"] =>
    Object.fromEntries([...nodes].map(([id, { key, generation }]) => [id, { key: toHex(key), generation }]));
  write(path, {
    version: VERSION,
    beacon: toHex(keys.beacon),
    sensors: stored(keys.sensors),
    relays: stored(keys.relays),
  });
}

export interface GenerationOptions {
  /** The newest generation that the board says it has used. */
  readonly usedGeneration?: number;
  /** Give a revoked id a new key instead of refusing it. */
  readonly reinstate?: boolean;
}

/**
 * Raises a node's generation above every one used so far and saves that, with a key for a node that has none.
 * Call it before writing to the board, and pass the result to `nodeSettingsFor`.
 */
export function takeGeneration(
  path: string,
  role: NodeRole,
  id: number,
  { usedGeneration = 0, reinstate = false }: GenerationOptions = {},
): Promise<Keys> {
  return update(path, (file) => {
    const stored = file[`${role}s`][id] as StoredNode | undefined;
    if (stored?.key === null && !reinstate)
      throw new InputError(
        `${role} ${id} is revoked: use another id, or add --reinstate to give it a new key`,
      );
    const generation = Math.max(stored?.generation ?? 0, usedGeneration) + 1;
    if (generation > MAX_GENERATION)
      throw new InputError(
        `${role} ${id} or its board has used all ${MAX_GENERATION} generations: use another id, or erase the board`,
      );
    file[`${role}s`][id] = { key: stored?.key ?? toHex(secureKey()), generation };
  });
}

/** Destroys a node's key. Returns false if that had been done before. */
export async function revokeKey(path: string, role: NodeRole, id: number): Promise<boolean> {
  let hadKey = false;
  await update(path, (file) => {
    const stored = file[`${role}s`][id] as StoredNode | undefined;
    if (!stored) throw new InputError(`${role} ${id} has never had a key in ${path}: check the id`);
    hadKey = stored.key !== null;
    stored.key = null;
  });
  return hadKey;
}

/**
 * Calls `onKeys` whenever the file's keys differ from the last known ones, until the returned function is called.
 * A file that cannot be used is reported once, and the caller keeps the keys that it has.
 */
export function followKeys(
  path: string,
  known: Keys,
  onKeys: (keys: Keys) => void,
  onProblem: (message: string) => void,
): () => void {
  let lastStamp: string | undefined;
  // Polling survives what a watcher does not: a file that is replaced, or lies on a network disk.
  const timer = setInterval(() => {
    const stamp = stampOf(path);
    if (stamp === lastStamp) return;
    lastStamp = stamp;
    let keys: Keys;
    try {
      keys = loadKeys(path);
    } catch (error) {
      return onProblem(messageOf(error));
    }
    if (!isDeepStrictEqual(keys, known)) onKeys((known = keys));
  }, FOLLOW_PERIOD_MS).unref();
  return () => clearInterval(timer);
}

function stampOf(path: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return `${ino} ${size} ${ctimeMs}`;
  } catch (error) {
    return fileCause(error);
  }
}

function keysOf(file: KeysFile): Keys {
  const usable = (nodes: KeysFile["sensors"]): Map<number, NodeKey> =>
    new Map(
      Object.entries(nodes).flatMap(([id, { key, generation }]) =>
        key === null ? [] : [[Number(id), { key: Buffer.from(key, "hex"), generation }]],
      ),
    );
  return {
    beacon: Buffer.from(file.beacon, "hex"),
    sensors: usable(file.sensors),
    relays: usable(file.relays),
  };
}

function demandExists(path: string): void {
  if (existsSync(path)) return;
  throw new InputError(
    `there is no keys file ${path}: copy it from where the network was created, or if no board has its keys yet, run xorelay init --only keys`,
  );
}

function read(path: string): KeysFile {
  demandExists(path);
  const text = readTextFile(path, MAX_FILE_MIB);
  // Windows has no such permission bits.
  if (process.platform !== "win32" && statSync(path).mode & 0o077)
    throw new InputError(`${path} is open to other users: run chmod 600 on it`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    // The parser's own message may quote a key.
    const position = / at position (\d+)/.exec(messageOf(error))?.[1];
    const place = position ? ` at line ${text.slice(0, Number(position)).split("\n").length}` : "";
    throw new InputError(`${path} is not JSON${place}: ${REPAIR}`);
  }
  const version = (json as { version?: unknown } | null)?.version;
  if (typeof version === "number" && version > VERSION)
    throw new InputError(`${path} has version ${version}, but this xorelay reads ${VERSION}: upgrade it`);
  const result = KEYS_FILE.safeParse(json);
  if (result.success) return result.data;
  const place = result.error.issues[0].path
    .filter((step) => String(step).length <= "generation".length)
    .join(".");
  throw new InputError(`${path} is damaged${place && ` at ${place}`}: ${REPAIR}`);
}

function write(path: string, file: KeysFile): void {
  writeFileAtomically(path, `${JSON.stringify(KEYS_FILE.parse(file), null, 2)}\n`, OWNER_ONLY);
}

/** Reads, changes and writes under a lock, so that two commands at once cannot take the same generation. */
async function update(path: string, change: (file: KeysFile) => void): Promise<Keys> {
  demandExists(path);
  const lock = `${realpathSync(path)}.lock`;
  for (let waitedMs = 0; !tryLock(lock); waitedMs += LOCK_RETRY_MS) {
    // Breaking a lock by its age could let two commands in, so that is left to a person.
    if (waitedMs >= LOCK_PATIENCE_MS)
      throw new OperationError(
        `${path} is locked: if no other xorelay command is changing it, delete ${lock}`,
      );
    await sleep(LOCK_RETRY_MS);
  }
  try {
    const file = read(path);
    change(file);
    write(path, file);
    return keysOf(file);
  } finally {
    rmSync(lock, { force: true });
  }
}

function tryLock(lock: string): boolean {
  try {
    writeFileSync(lock, "", { flag: "wx" });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw new OperationError(`cannot write ${lock}: ${fileCause(error)}`);
  }
}
