import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runCli, scratchFolder } from "../../support/cli.js";
import { findProgram, needs } from "../../support/needs.js";

test("a failed check fails the command and is in the JUnit report", async () => {
  const path = join(scratchFolder(), "hil.xml");
  const { code, stdout } = await runCli(["hil", "--virtual", "--fault", "wrong-sync-word", "--junit", path]);
  expect([code, stdout]).toEqual([1, expect.stringMatching(/FAIL +links.*\nSKIP +sync/)]);
  expect(readFileSync(path, "utf8")).toMatch(/value="virtual"[^]*name="links".*\s+<failure/);
});

test.each([
  [[], "name the boards' serial ports"],
  [["port", "--fault", "bad-clock"], "--fault is for --virtual"],
])("hil %j is refused", async (args, message) => {
  expect(await runCli(["hil", ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

needs(findProgram("socat"), "install socat").describe("hil through pseudo-terminals", () => {
  test("every check passes through the serial code", async () => {
    const { code, stdout } = await runCli(["hil", "--virtual", "--pty"]);
    expect(stdout).toMatch(/^Checking \/dev\/[^]*were virtual.*\n11 passed, 0 failed, 0 skipped\n$/);
    expect(code).toBe(0);
  });
});
