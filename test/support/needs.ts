import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** Debian keeps servers in /usr/sbin, which is not on every user's path. */
export function findProgram(...names) {
  const folders = [...process.env.PATH.split(delimiter), "/usr/sbin"];
  return folders.flatMap((folder) => names.map((name) => join(folder, name))).find(existsSync);
}

/** Jest's `describe` and `test`, which skip and say what to do if something is missing. */
export function skipUnless(isPresent, fix) {
  if (isPresent) return { describe, test };
  process.stderr.write(`SKIPPED in ${expect.getState().testPath}: ${fix}\n`);
  return { describe: describe.skip, test: test.skip };
}

/** The same for what CI installs, where a skip would hide a broken set-up. */
export function needs(isPresent, fix) {
  if (!isPresent && process.env.XORELAY_TEST_ALL) throw new Error(`XORELAY_TEST_ALL is set, so ${fix}`);
  return skipUnless(isPresent, fix);
}
