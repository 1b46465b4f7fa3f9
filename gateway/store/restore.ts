import { chownSync, copyFileSync, existsSync, linkSync, mkdtempSync, renameSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import Sqlite from "better-sqlite3";
import { InputError } from "../network/errors.js";
import { copyStore, countMessages } from "./backup.js";
import { carryOver, stateIn, type Carried } from "./carry-over.js";
import {
  createDatabase,
  databaseAt,
  databaseIn,
  LOCK_FILE,
  lockFolder,
  removeDatabase,
  sizeOf,
  syncToDisk,
  versionOf,
} from "./database.js";
import { DamageError, storeError } from "./errors.js";
import { Salvage } from "./salvage.js";
import { MIGRATION, SCHEMA_VERSION } from "./schema.js";

export interface RestoreOptions {
  /** Without one, the store is rebuilt from what can be read of it. */
  readonly backup?: string;
  /** Whose store it must be, as `identityOf` puts it. */
  readonly network?: string;
}

export interface Restored extends Carried {
  readonly messages: number;
  /** Where the files that were replaced are now. */
  readonly replaced?: string;
}

/** Makes a sound store of a backup and all that the folder still knows of what came after it. */
export function restore(folder: string, { backup, network }: RestoreOptions): Restored {
  const path = databaseIn(folder);
  const draft = `${path}.restoring`;
  if (backup !== undefined && !existsSync(backup)) throw new InputError(`there is no backup ${backup}`);
  if (backup === undefined && sizeOf(path) === undefined && !sizeOf(`${path}-wal`))
    throw new InputError(`there is no store in ${folder} to rebuild: name a backup to restore`);
  let lock: { close(): void } | undefined;
  try {
    lock = lockFolder(folder);
    const carried = build(draft, path, backup, network);
    const replaced = replace(path, draft);
    return { ...carried, replaced, messages: countMessages(path) };
  } catch (error) {
    if (lock) removeDatabase(draft);
    throw storeError(folder, error);
  } finally {
    lock?.close();
  }
}

function build(
  draft: string,
  path: string,
  backup: string | undefined,
  network: string | undefined,
): Carried {
  if (backup !== undefined) copyBackup(backup, draft);
  const old = new Salvage(path);
  let db: Sqlite.Database | undefined;
  try {
    const state = stateIn(old);
    const owner = state?.network ?? network;
    if (backup === undefined) {
      if (owner === undefined)
        throw new InputError(
          "the store no longer says which network it is for: name its file with --network",
        );
      removeDatabase(draft);
      createDatabase(draft, owner, state?.id);
    }
    db = new Sqlite(draft);
    const copied = db.prepare("SELECT network FROM state").pluck().get();
    const other = [owner, network].find((name) => name !== undefined && name !== copied);
    if (other)
      throw new InputError(`${backup ?? dirname(path)} belongs to ${String(copied)}, and this is ${other}`);
    db.exec("BEGIN");
    if (versionOf(db) < SCHEMA_VERSION) db.exec(MIGRATION);
    const carried = carryOver(old, db);
    db.exec("COMMIT; PRAGMA journal_mode = WAL");
    return carried;
  } finally {
    db?.close();
    old.close();
  }
}

function copyBackup(backup: string, draft: string): void {
  try {
    copyStore(databaseAt(backup), draft);
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
    throw new InputError(`${backup} is no sound backup (${error.finding}): try an older one`);
  }
}

/** The database's name never stands for nothing, or a crash here would make the gateway start afresh. */
function replace(path: string, draft: string): string | undefined {
  const folder = dirname(path);
  const olds = [path, `${path}-wal`, `${path}-shm`].filter((file) => existsSync(file));
  const aside = olds.length > 0 ? mkdtempSync(join(folder, "replaced-")) : undefined;
  for (const file of olds) {
    const kept = join(aside as string, basename(file));
    if (file === path) keepCopy(file, kept);
    else renameSync(file, kept);
  }
  // After a restore under sudo, the service's own user must still be able to write.
  const { uid, gid } = statSync(folder);
  if (process.getuid?.() === 0)
    for (const file of [draft, join(folder, LOCK_FILE)]) chownSync(file, uid, gid);
  syncToDisk(draft);
  renameSync(draft, path);
  syncToDisk(folder);
  return aside;
}

function keepCopy(file: string, kept: string): void {
  try {
    linkSync(file, kept);
  } catch {
    // Some file systems have no links.
    copyFileSync(file, kept);
  }
}
