import { randomBytes } from "node:crypto";
import { closeSync, fsyncSync, mkdirSync, openSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import Sqlite, { type Database } from "better-sqlite3";
import { InputError, OperationError } from "../network/errors.js";
import { codeOf } from "../network/text-file.js";
import { DamageError } from "./errors.js";
import { addedTables, APPLICATION_ID, FIRST_SCHEMA, MIGRATION, SCHEMA_VERSION } from "./schema.js";

/** Checking a larger file would keep a Raspberry Pi deaf for too long. Its damage shows when it is met. */
const MAX_CHECKED_BYTES = 64 << 20;
/** A writer never holds up a reader, so this covers only the moment in which a log is recovered or folded. */
const READ_PATIENCE_MS = 1000;
export const LOCK_FILE = "gateway.lock";
/** `isInUse` takes the lock for a moment. */
const LOCK_PATIENCE_MS = 200;
const CACHE_PRAGMA = "cache_size = -2048";

/** For the one connection that writes. */
export const WRITER_PRAGMAS = [
  // A backup is a single file, with no log.
  "journal_mode = WAL",
  // FULL syncs the log at each commit. With anything less a power cut takes back what was published.
  "synchronous = FULL",
  // The log shrinks back to this after a reader has held it open.
  `journal_size_limit = ${16 << 20}`,
  CACHE_PRAGMA,
];

export function databaseIn(folder: string): string {
  return join(folder, "xorelay.db");
}

/** For reading, a backup's file may stand in for a folder. */
export function databaseAt(folderOrFile: string): string {
  return statSync(folderOrFile, { throwIfNoEntry: false })?.isFile()
    ? folderOrFile
    : databaseIn(folderOrFile);
}

export function sizeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.size;
}

/** Takes the folder for one gateway. The system drops the lock with the process, however that ends. */
export function lockFolder(folder: string): { close(): void } {
  mkdirSync(folder, { recursive: true });
  const lock = new Sqlite(join(folder, LOCK_FILE), { timeout: LOCK_PATIENCE_MS });
  try {
    return lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (codeOf(error) !== "SQLITE_BUSY") throw error;
    throw new OperationError(`another gateway is using ${folder}: stop it, or use another folder`);
  }
}

export function isInUse(folder: string): boolean {
  let lock: Database | undefined;
  try {
    lock = new Sqlite(join(folder, LOCK_FILE), { readonly: true, timeout: 0 });
    versionOf(lock);
    return false;
  } catch (error) {
    return codeOf(error) === "SQLITE_BUSY";
  } finally {
    lock?.close();
  }
}

/** Any version reads as the present one. Read-only, since closing a writer would fold the log into a damaged file. */
export function openToRead(path: string, patienceMs = READ_PATIENCE_MS): Database {
  const [folder, size] = [dirname(path), sizeOf(path)];
  if (size === undefined && sizeOf(`${path}-wal`)) throw logAlone(path);
  if (size === undefined)
    throw new InputError(`there is no store in ${folder}: give the folder that the gateway has as --data`);
  // SQLite would take it for a new database, and delete the log beside it.
  if (size === 0) throw new DamageError(folder, "its database is empty");
  const db = new Sqlite(path, { readonly: true, timeout: patienceMs });
  try {
    if (db.pragma("application_id", { simple: true }) !== APPLICATION_ID)
      throw new OperationError(`${path} is another program's database, not a store of xorelay`);
    const version = versionOf(db);
    if (version > SCHEMA_VERSION) {
      throw new OperationError(
        `the store in ${folder} has schema version ${version}, and this release knows ${SCHEMA_VERSION}: upgrade xorelay`,
      );
    }
    db.pragma(CACHE_PRAGMA);
    if (version < SCHEMA_VERSION) db.exec(addedTables("temp"));
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

function logAlone(path: string): DamageError {
  return new DamageError(dirname(path), "xorelay.db is missing, but its log is there");
}

export function withDatabase<Result>(
  path: string,
  read: (db: Database) => Result,
  patienceMs?: number,
): Result {
  const db = openToRead(path, patienceMs);
  try {
    return read(db);
  } finally {
    db.close();
  }
}

export function versionOf(db: Database): number {
  return db.pragma("user_version", { simple: true }) as number;
}

/** Throws if the database is damaged. A large one passes unread, unless it is checked in full. */
export function checkPages(db: Database, isFull = false): void {
  if (!isFull && (sizeOf(db.name) ?? 0) > MAX_CHECKED_BYTES) return;
  if (db.pragma("quick_check(1)", { simple: true }) !== "ok")
    throw new DamageError(dirname(db.name), "it fails SQLite's quick_check");
}

/** It is built under another name, so a crash leaves either a whole store or none. */
export function createDatabase(path: string, network: string, id = randomBytes(6).toString("hex")): void {
  if (sizeOf(`${path}-wal`)) throw logAlone(path);
  const draft = `${path}.new`;
  removeDatabase(draft);
  const db = new Sqlite(draft);
  try {
    // One sync at the end is enough for a draft, and a slow card takes seconds for each.
    db.pragma("synchronous = OFF");
    db.exec(`BEGIN; PRAGMA application_id = ${APPLICATION_ID}; ${FIRST_SCHEMA} ${MIGRATION}`);
    db.prepare("INSERT INTO state (store_id, network) VALUES (?, ?)").run(id, network);
    db.exec("COMMIT; PRAGMA journal_mode = WAL");
  } finally {
    db.close();
  }
  syncToDisk(draft);
  renameSync(draft, path);
}

/** Sees that a file, or a folder's list of files, outlasts a power cut. */
export function syncToDisk(path: string): void {
  const isFolder = statSync(path).isDirectory();
  // Windows cannot open a folder to flush it.
  if (isFolder && process.platform === "win32") return;
  const descriptor = openSync(path, isFolder ? "r" : "r+");
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export function removeDatabase(path: string): void {
  for (const suffix of ["", "-journal", "-wal", "-shm"]) rmSync(path + suffix, { force: true });
}
