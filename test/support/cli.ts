import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";

export const ROOT = resolve(__dirname, "../..");
const TSX = pathToFileURL(join(ROOT, "node_modules/tsx/dist/loader.mjs")).href;

const cleanUps = [];
afterAll(() => cleanUps.reverse().forEach((cleanUp) => cleanUp()));

/** A folder that is removed after the test file. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "xorelay-"));
  cleanUps.push(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts the command from the sources. `output` grows as it prints; `ended` gives it whole, with the exit code. */
export function startCli(args, options = {}) {
  const child = spawn(process.execPath, ["--import", TSX, join(ROOT, "tools/cli/main.ts"), ...args], options);
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  cleanUps.push(() => child.kill("SIGKILL"));
  const ended = new Promise((done) => child.on("close", (code) => done({ ...output, code })));
  return { child, output, ended };
}

export function runCli(args, options = {}) {
  return startCli(args, options).ended;
}

/** Polls until the condition gives something truthy, and returns that. */
export async function eventually(condition, timeoutMs = 45_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(20)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`never became true: ${condition}`);
}
