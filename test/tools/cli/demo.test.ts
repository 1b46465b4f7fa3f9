import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:net";
import { eventually, runCli, scratchFolder, startCli } from "../../support/cli.js";

/** Occupies a loopback port, unless something else already has. */
async function occupy(port) {
  const server = createServer().listen(port, "127.0.0.1").unref();
  await once(server, "listening").catch(() => undefined);
  return server;
}

test.each(["SIGINT", "SIGTERM"])(
  "with its usual port busy it still serves the page, and %s ends it with a summary and no files",
  async (signal) => {
    const [blocker, cwd] = [await occupy(8731), scratchFolder()];
    const { child, output, ended } = startCli(["demo"], { cwd });
    await eventually(() => output.stdout.includes("Loss so far") || child.exitCode !== null);
    expect(output.stdout).toMatch(
      /radios are simulated[^]+ heard [^]+ RECOVERED .+XOR sum[^]+Loss so far: [\d.]+% without the relay, [\d.]+% with it/,
    );
    const url = /Live page: (\S+)/.exec(output.stdout)[1];
    expect(url).not.toContain(":8731/");
    expect(await (await fetch(url)).text()).toContain("Which sum recovered which message");
    child.kill(signal);
    const { code, stdout, stderr } = await ended;
    blocker.close();
    expect([code, stderr, readdirSync(cwd)]).toEqual([0, "", []]);
    expect(stdout).toMatch(/Summary[^]+0 wrong, 0 delivered twice\n$/);
    expect(stdout).not.toContain("\x1b");
  },
);

test("a busy port that the user asked for is a one-line error", async () => {
  const blocker = await occupy(0);
  const { code, stderr } = await runCli(["demo", "--http", String(blocker.address().port)]);
  blocker.close();
  expect(code).toBe(1);
  expect(stderr).toMatch(/^xorelay: cannot listen on HTTP .+ already in use\n$/);
});

test("a bad address is refused with an example", async () => {
  expect(await runCli(["demo", "--http", "here"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("write it like"),
  });
});
