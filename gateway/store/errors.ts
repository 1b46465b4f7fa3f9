import { messageOf, OperationError } from "../network/errors.js";
import { codeOf } from "../network/text-file.js";

/** SQLite or the disk will not do what was asked. */
export class StoreError extends OperationError {}

/** The database's own bytes are wrong, so trying again will not help. */
export class DamageError extends StoreError {
  readonly finding: string;

  constructor(folder: string, finding: string) {
    super(
      `the store in ${folder} is damaged (${finding}) and is left as it is. ` +
        "xorelay export prints all that can be read, and xorelay restore rebuilds it, with a backup or without",
    );
    this.finding = finding;
  }
}

/** The database may be sound, but its log is another copy's. */
export class StaleLogError extends StoreError {
  constructor(path: string) {
    super(
      `${path}-wal was left by another copy of the database: delete it, or start the gateway, which moves it aside`,
    );
  }
}

/** A lock, or a full or failing disk: it may well pass while the gateway runs. */
export class PassingError extends StoreError {}

const CAUSES: readonly [code: RegExp, cause: string, kind: typeof StoreError][] = [
  [/^(SQLITE_FULL|ENOSPC|EDQUOT)/, "the disk is full. What is stored is safe: free some space", PassingError],
  [/^SQLITE_IOERR/, "the disk is full or failing. Check its free space and the kernel's log", PassingError],
  [/^SQLITE_(BUSY|PROTOCOL)/, "another program has locked its database. Close that program", PassingError],
  [/^(SQLITE_READONLY|SQLITE_CANTOPEN|EACCES|EPERM|EROFS)/, "this user may not write there", StoreError],
  [/^(EEXIST|ENOTDIR)/, "it is not a folder", StoreError],
];

/** Puts an error of SQLite or the file system in the user's terms. Any other comes back as it is. */
export function storeError(folder: string, error: unknown): Error {
  // SQLite does not notice damage inside a value, but the parser of its JSON does.
  if (error instanceof SyntaxError) return new DamageError(folder, "a stored value is garbled");
  const code = codeOf(error);
  if (typeof code !== "string") return error as Error;
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) return new DamageError(folder, messageOf(error));
  const [, cause = messageOf(error), Kind = StoreError] = CAUSES.find(([known]) => known.test(code)) ?? [];
  return new Kind(`cannot use the store in ${folder}: ${cause}`);
}
