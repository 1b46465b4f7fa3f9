import {
  chmodSync,
  chownSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
  rmSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  createKeysFile,
  followKeys,
  loadKeys,
  revokeKey,
  takeGeneration,
} from "../../../gateway/network/keys-file.js";
import { createKeys } from "../../../gateway/network/keys.js";
import { toHex } from "../../../shared/bytes.js";
import { eventually, scratchFolder } from "../../support/cli.js";

function newFile() {
  const path = join(scratchFolder(), "network.keys.json");
  const keys = createKeys({ sensors: [{ id: 1 }, { id: 2 }], relays: [{ id: 0 }] });
  createKeysFile(path, keys);
  return { path, keys };
}

test("keys come back as written, for the owner alone, and are never overwritten", async () => {
  const { path, keys } = newFile();
  expect(() => createKeysFile(path, createKeys({ sensors: [], relays: [] }))).toThrow("never overwritten");
  expect(loadKeys(path)).toEqual(keys);
  await takeGeneration(path, "sensor", 1);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(readdirSync(dirname(path))).toEqual(["network.keys.json"]);
});

test("a file that others can read is refused", () => {
  const { path } = newFile();
  chmodSync(path, 0o640);
  expect(() => loadKeys(path)).toThrow("chmod 600");
});

test("a damaged or newer file is refused, untouched, and no key is echoed", async () => {
  const { path, keys } = newFile();
  const text = readFileSync(path, "utf8");
  const hex = toHex(keys.sensors.get(2).key);
  for (const [damaged, expected] of [
    [text.replace(`"${hex}"`, `x${hex}`), "is not JSON"],
    [text.replace('"version": 1,', '"version": 1,,'), "is not JSON at line 2: undo any edit"],
    [text.replace(hex, `${hex}0`), "is damaged at sensors.2.key"],
    [text.replace('"2"', `"${hex}"`), "is damaged at sensors:"],
    [text.replace('"version": 1', '"version": 2'), "has version 2"],
    ["null", "is damaged"],
  ]) {
    writeFileSync(path, damaged);
    const { message } = await takeGeneration(path, "sensor", 1).catch((error) => error);
    expect(message).toContain(expected);
    expect(message).not.toContain(hex.slice(0, 8));
    expect(readFileSync(path, "utf8")).toBe(damaged);
  }
});

test("a generation rises above both the file's and the board's, and is saved", async () => {
  const { path, keys } = newFile();
  const take = async (usedGeneration) =>
    (await takeGeneration(path, "relay", 0, { usedGeneration })).relays.get(0).generation;
  expect([await take(0), await take(7), await take(3)]).toEqual([1, 8, 9]);
  await expect(take(65_535)).rejects.toThrow("all 65535 generations");
  expect(loadKeys(path).relays.get(0)).toEqual({ key: keys.relays.get(0).key, generation: 9 });
});

test("a sensor added later gets its own key when first provisioned", async () => {
  const { path } = newFile();
  const { sensors } = await takeGeneration(path, "sensor", 30);
  expect(new Set([...sensors.values()].map(({ key }) => toHex(key))).size).toBe(3);
  expect(loadKeys(path).sensors).toEqual(sensors);
});

test("a provision waits for another's lock and then builds on what that one saved", async () => {
  const { path } = newFile();
  writeFileSync(`${path}.lock`, "");
  const waiting = [1, 2, 3].map(() => takeGeneration(path, "sensor", 1));
  await sleep(100);
  writeFileSync(path, readFileSync(path, "utf8").replace('"generation": 0', '"generation": 4'));
  rmSync(`${path}.lock`);
  expect((await Promise.all(waiting)).map((keys) => keys.sensors.get(1).generation).sort()).toEqual([
    5, 6, 7,
  ]);
});

test("a revoked id comes back only on purpose, with a new key and a higher generation", async () => {
  const { path, keys } = newFile();
  await takeGeneration(path, "sensor", 2);
  expect([await revokeKey(path, "sensor", 2), await revokeKey(path, "sensor", 2)]).toEqual([true, false]);
  expect(readFileSync(path, "utf8")).not.toContain(toHex(keys.sensors.get(2).key));
  expect([...loadKeys(path).sensors.keys()]).toEqual([1]);
  await expect(takeGeneration(path, "sensor", 2)).rejects.toThrow("--reinstate");
  const back = (await takeGeneration(path, "sensor", 2, { reinstate: true })).sensors.get(2);
  expect(back.generation).toBe(2);
  expect(back.key).not.toEqual(keys.sensors.get(2).key);
  await expect(revokeKey(path, "relay", 2)).rejects.toThrow("relay 2 has never had a key");
});

test("a change keeps a link a link, and root's change keeps the service's user as the owner", async () => {
  const { path } = newFile();
  const owner = process.getuid() || 1234;
  chownSync(path, owner, process.getgid());
  symlinkSync(path, `${path}.link`);
  await revokeKey(`${path}.link`, "sensor", 1);
  expect(lstatSync(`${path}.link`).isSymbolicLink()).toBe(true);
  expect(loadKeys(path).sensors.has(1)).toBe(false);
  expect(statSync(path).uid).toBe(owner);
});

test("a follower outlives a damaged file, and misses no change made before it started", async () => {
  const { path, keys } = newFile();
  const seen = [];
  await revokeKey(path, "sensor", 1);
  const stop = followKeys(
    path,
    keys,
    ({ sensors }) => seen.push([...sensors.keys()]),
    (problem) => seen.push(problem),
  );
  await eventually(() => seen.length === 1);
  chmodSync(path, 0o644);
  await eventually(() => seen.length === 2);
  chmodSync(path, 0o600);
  await revokeKey(path, "sensor", 2);
  await eventually(() => seen.length === 3);
  stop();
  expect(seen).toEqual([[2], expect.stringContaining("chmod 600"), []]);
});
