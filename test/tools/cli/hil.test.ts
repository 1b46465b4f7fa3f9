import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, runCli, scratchFolder } from "../../support/cli.js";
import { findProgram, needs } from "../../support/needs.js";

test("a failed check fails the command and is in the JUnit report", async () => {
  const path = join(scratchFolder(), "hil.xml");
  const { code, stdout } = await runCli(["hil", "--virtual", "--fault", "wrong-sync-word", "--junit", path]);
  expect([code, stdout]).toEqual([1, expect.stringMatching(/FAIL +links.*\nSKIP +sync/)]);
  expect(readFileSync(path, "utf8")).toMatch(/value="virtual"[^]*name="links".*\s+<failure/);
});

test.each([
  ["--region US915 --access scheduled", /US915, 500 kHz.*scheduled access/],
  ["--sensors 12 --interval 15min", /EU868, 125 kHz.*scheduled access/],
])("the network of init %s passes, found where init left it", async (flags, network) => {
  const cwd = scratchFolder();
  expect(await runCli(["init", ...flags.split(" ")], { cwd })).toMatchObject({ code: 0 });
  const { code, stdout } = await runCli(["hil", "--virtual", "--board", "Heltec-V3,t-beam"], { cwd });
  expect(stdout).toMatch(network);
  expect(stdout).toMatch(/virtual0 \(virtual-heltec-v3\), virtual1 \(virtual-t-beam\)/);
  expect([code, stdout]).toEqual([0, expect.stringMatching(/pass +repair.*\npass +slots/)]);
});

test("a network file of release 1 passes", async () => {
  const path = join(ROOT, "test/fixtures/network-v1.toml");
  const { code, stdout } = await runCli(["hil", "--virtual", "--network", path]);
  expect([code, stdout]).toEqual([0, expect.stringContaining("14 passed, 0 failed")]);
});

test.each([
  [[], "name the boards' serial ports"],
  [["port", "--fault", "bad-clock"], "--fault is for --virtual"],
  [["--virtual", "--board", "3"], "For a number of boards, use --boards"],
  [["--virtual", "--boards", "1", "--fault", "no-repair"], "the repair check, which needs 2 boards"],
])("hil %j is refused", async (args, message) => {
  expect(await runCli(["hil", ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

needs(findProgram("socat"), "install socat").describe("hil through pseudo-terminals", () => {
  test("every check passes through the serial code", async () => {
    const { code, stdout } = await runCli(["hil", "--virtual", "--pty"]);
    expect(stdout).toMatch(/^Checking \/dev\/[^]*were virtual.*\n14 passed, 0 failed, 0 skipped\n$/);
    expect(code).toBe(0);
  });
});
