import { randomBytes } from "node:crypto";
import { mkdirSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import Sqlite, { type Database } from "better-sqlite3";
import { InputError, messageOf, OperationError } from "../network/errors.js";
import { codeOf } from "../network/text-file.js";
import { APPLICATION_ID, SCHEMA, SCHEMA_VERSION } from "./schema.js";

/** Checking a larger file would keep a Raspberry Pi deaf for too long. Its damage shows when it is met. */
const MAX_CHECKED_BYTES = 64 << 20;
/** The write-ahead log shrinks back to this after a reader has held it open. */
const MAX_IDLE_LOG_BYTES = 16 << 20;
const CACHE_KIB = 2048;

function pathIn(folder: string): string {
  return join(folder, "xorelay.db");
}

function sizeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.size;
}

function damaged(folder: string, finding: string): OperationError {
  return new OperationError(
    `the store in ${folder} is damaged (${finding}) and is left as it is: restore a backup, or move the whole folder aside`,
  );
}

/** Puts an error of SQLite or the file system in the user's terms. Any other comes back as it is. */
export function storeError(folder: string, error: unknown): Error {
  const code = codeOf(error);
  if (typeof code !== "string") return error as Error;
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) return damaged(folder, messageOf(error));
  const causes: [RegExp, string][] = [
    [/^(SQLITE_FULL|ENOSPC|EDQUOT)/, "the disk is full. What is stored is safe: free some space"],
    [/^SQLITE_IOERR/, `the disk is full or failing (${code}). Check its free space and the kernel's log`],
    [/^(SQLITE_READONLY|SQLITE_CANTOPEN|EACCES|EPERM|EROFS)/, "this user may not write there"],
    [/^(EEXIST|ENOTDIR)/, "it is not a folder"],
    [/^SQLITE_BUSY/, "another program is writing to its database. Close that program"],
  ];
  const cause = causes.find(([pattern]) => pattern.test(code))?.[1] ?? messageOf(error);
  return new OperationError(`cannot use the store in ${folder}: ${cause}`);
}

/** Takes the folder for one gateway. The system drops the lock with the process, however that ends. */
export function lockFolder(folder: string): { close(): void } {
  mkdirSync(folder, { recursive: true });
  const lock = new Sqlite(join(folder, "gateway.lock"), { timeout: 0 });
  try {
    return lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (codeOf(error) !== "SQLITE_BUSY") throw error;
    throw new OperationError(`another gateway is using ${folder}: stop it, or give this one its own folder`);
  }
}

export function openToRead(folder: string): Database {
  const path = pathIn(folder);
  const size = sizeOf(path);
  if (size === undefined)
    throw new InputError(`there is no store in ${folder}: give the folder that the gateway has as --data`);
  // SQLite would take it for a new database, and delete the log beside it.
  if (size === 0) throw damaged(folder, "xorelay.db is empty");
  const db = new Sqlite(path, { readonly: true });
  try {
    if (db.pragma("application_id", { simple: true }) !== APPLICATION_ID)
      throw new OperationError(`${path} is another program's database: choose another folder`);
    const version = db.pragma("user_version", { simple: true }) as number;
    if (version > SCHEMA_VERSION) {
      throw new OperationError(
        `the store in ${folder} has schema version ${version}, and this release knows ${SCHEMA_VERSION}: upgrade xorelay`,
      );
    }
    db.pragma(`cache_size = -${CACHE_KIB}`);
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

/** Opens or creates the store of one network. The caller holds the folder's lock. */
export function openToWrite(folder: string, network: string): Database {
  if (sizeOf(pathIn(folder)) === undefined) create(folder, network);
  check(folder, network);
  const db = new Sqlite(pathIn(folder), { fileMustExist: true });
  // FULL syncs the log at each commit. With anything less a power cut takes back what was published.
  db.pragma("synchronous = FULL");
  db.pragma(`journal_size_limit = ${MAX_IDLE_LOG_BYTES}`);
  db.pragma(`cache_size = -${CACHE_KIB}`);
  return db;
}

/** It is built under another name, so a crash leaves either a whole store or none. */
function create(folder: string, network: string): void {
  const path = pathIn(folder);
  if (sizeOf(`${path}-wal`)) throw damaged(folder, "xorelay.db is missing, but its log is there");
  const draft = `${path}.new`;
  for (const suffix of ["", "-journal", "-wal"]) rmSync(draft + suffix, { force: true });
  const db = new Sqlite(draft);
  try {
    db.exec(`BEGIN; PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${SCHEMA_VERSION}`);
    db.exec(SCHEMA);
    db.prepare("INSERT INTO state (store_id, network) VALUES (?, ?)").run(
      randomBytes(6).toString("hex"),
      network,
    );
    db.exec("COMMIT; PRAGMA journal_mode = WAL");
  } finally {
    db.close();
  }
  renameSync(draft, path);
}

/** Read-only, because merely closing a writable connection would fold the log into a damaged file. */
function check(folder: string, network: string): void {
  const db = openToRead(folder);
  try {
    const isSmall = (sizeOf(pathIn(folder)) ?? 0) <= MAX_CHECKED_BYTES;
    if (isSmall && db.pragma("quick_check(1)", { simple: true }) !== "ok")
      throw damaged(folder, "it fails SQLite's quick_check");
    const owner = db.prepare<[], string>("SELECT network FROM state").pluck().get();
    if (owner === undefined) throw damaged(folder, "its state table is empty");
    if (owner !== network)
      throw new InputError(`${folder} belongs to ${owner}, and this is ${network}: give it its own folder`);
  } finally {
    db.close();
  }
}
