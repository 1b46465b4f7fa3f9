import { realpathSync, renameSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import type { Database } from "better-sqlite3";
import { InputError, OperationError } from "../network/errors.js";
import { codeOf, fileCause } from "../network/text-file.js";
import { checkPages, databaseAt, removeDatabase, sizeOf, syncToDisk, withDatabase } from "./database.js";
import { storeError } from "./errors.js";
import { isBackup } from "./page-file.js";
import { refuseStaleLog } from "./stale-log.js";

/** Checks a store, and copies it as of one moment into a single file. A gateway goes on writing meanwhile. */
export function copyStore(path: string, copy: string): void {
  const folder = dirname(path);
  const write = (db: Database): void => {
    checkPages(db, true);
    try {
      removeDatabase(copy);
      db.prepare("VACUUM main INTO ?").run(resolve(copy));
    } catch (error) {
      removeDatabase(copy);
      const cause = codeOf(error) === "SQLITE_CANTOPEN" ? "this user may not write there" : fileCause(error);
      throw new OperationError(`cannot write in ${dirname(copy)}: ${cause}`);
    }
  };
  try {
    refuseStaleLog(path);
    withDatabase(path, write);
  } catch (error) {
    throw storeError(folder, error);
  }
}

export function countMessages(path: string): number {
  return withDatabase(path, (db) => db.prepare("SELECT count(*) FROM messages").pluck().get() as number);
}

/** An older backup in `file` is replaced only once the new one is whole. Returns how many messages it holds. */
export function backUp(folder: string, file: string): number {
  const path = databaseAt(folder);
  checkTarget(path, file);
  const draft = `${file}.part`;
  copyStore(path, draft);
  syncToDisk(draft);
  renameSync(draft, file);
  syncToDisk(dirname(file));
  return countMessages(file);
}

function checkTarget(path: string, file: string): void {
  if (!statSync(dirname(file), { throwIfNoEntry: false })?.isDirectory())
    throw new InputError(`there is no folder ${dirname(file)} to write the backup in`);
  const stats = statSync(file, { throwIfNoEntry: false });
  if (stats?.isDirectory()) throw new InputError(`${file} is a folder: name a file in it, such as backup.db`);
  const isBeside = sizeOf(path) !== undefined && realpathSync(dirname(file)) === realpathSync(dirname(path));
  if (isBeside && basename(file).startsWith(basename(path)))
    throw new InputError(`${file} is a name that the store itself uses: choose another`);
  if (stats?.size && !isBackup(file))
    throw new InputError(`${file} is there already, and is no backup of a store: choose another name`);
}
