// SQLite applies any write-ahead log that it finds beside a database. After a backup is copied over the
// database of a killed gateway, that mixes pages of two ages, and often no check can tell. So every
// transaction leaves a numbered stamp, and a log belongs to a database only if their stamps meet.
import { renameSync, rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { checkPages, isInUse, sizeOf, withDatabase } from "./database.js";
import { DamageError, StaleLogError, storeError } from "./errors.js";
import { isBackup, PageFile } from "./page-file.js";

export const STAMP = `UPDATE progress
  SET stamp = printf('xorelay commit %012d of %s', substr(stamp, 16, 12) + 1, (SELECT store_id FROM state))`;

interface Stamp {
  readonly commit: number;
  readonly store: string;
}

/** A page may also hold the remains of older ones. */
function stampOn(page: Buffer): Stamp | undefined {
  return [...page.toString("latin1").matchAll(/xorelay commit (\d{12}) of ([0-9a-f]{12})/g)]
    .map(([, commit, store]) => ({ commit: Number(commit), store }))
    .sort((a, b) => a.commit - b.commit)
    .at(-1);
}

/** Ask only while this process has the database closed: closing any handle on a file drops its locks. */
export function hasStaleLog(path: string): boolean {
  if (!sizeOf(`${path}-wal`) || !sizeOf(path)) return false;
  if (isBackup(path)) return true;
  const file = new PageFile(path);
  try {
    const stamped = file.logged.flatMap((frame) => {
      const stamp = stampOn(file.loggedPage(frame));
      return stamp ? [{ ...stamp, page: frame.page }] : [];
    });
    const [first, last] = [stamped[0], stamped.at(-1)];
    if (!last) return false;
    const { commit, store } = stampOn(file.ownPage(last.page)) ?? { commit: 0, store: last.store };
    return store !== last.store || commit < first.commit - 1 || commit > last.commit;
  } finally {
    file.close();
  }
}

/** For readers, which may move nothing. A running gateway has seen to its log. */
export function refuseStaleLog(path: string): void {
  if (!isInUse(dirname(path)) && hasStaleLog(path)) throw new StaleLogError(path);
}

function damageIn(path: string, isFull: boolean): DamageError | undefined {
  try {
    withDatabase(path, (db) => checkPages(db, isFull), 0);
    return undefined;
  } catch (error) {
    const cause = storeError(dirname(path), error);
    if (cause instanceof DamageError) return cause;
    throw cause;
  }
}

/**
 * Throws if the database is damaged, unless it is sound without its log, which is then moved aside.
 * Returns whether it is a copy that someone has put there.
 */
export function checkWithLog(path: string, log: (line: string) => void): boolean {
  const [wal, aside] = [`${path}-wal`, `${path}-wal.stale`];
  // The log of release 1 has no stamps, so there only the damage shows.
  const damage = hasStaleLog(path) ? new StaleLogError(path) : damageIn(path, false);
  if (!damage) return isBackup(path);
  if (!sizeOf(wal)) throw damage;
  renameSync(wal, aside);
  rmSync(`${path}-shm`, { force: true });
  let isSoundAlone = false;
  try {
    isSoundAlone = !damageIn(path, true);
  } finally {
    if (!isSoundAlone) renameSync(aside, wal);
  }
  if (isSoundAlone) log(`${wal} was left by another copy of the database, so it is now ${basename(aside)}`);
  // A power cut may have torn the page of the stamp, which the log then mends.
  else withDatabase(path, (db) => checkPages(db, true));
  return isSoundAlone;
}
