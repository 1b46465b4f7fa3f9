import { readFileSync } from "node:fs";
import { Pty } from "../../../tools/testbed/hil/pty.js";
import { runCli, scratchFolder } from "../../support/cli.js";
import { desk, writeNetwork } from "../../support/desk.js";
import { findProgram, needs } from "../../support/needs.js";

const cwd = scratchFolder();
const network = writeNetwork(cwd);

test("an id that the network lacks is refused before any port is opened", async () => {
  const result = await runCli(["provision", "--port", "absent", "--role", "relay", "--id", "1"], { cwd });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining("no relay 1 (it has 0)") });
});

needs(findProgram("socat"), "install socat").describe(
  "provision and status through a pseudo-terminal",
  () => {
    test("a blank board is provisioned, and no key is shown", async () => {
      const { addBoard, wait } = desk();
      const { board } = addBoard();
      const pty = await Pty.open(board);
      // The board answers in the turn in which it is asked, so a busy machine cannot make it look silent.
      const write = board.write.bind(board);
      board.write = (bytes) => {
        write(bytes);
        wait(1);
      };
      wait(1);
      const run = (...args) => runCli([...args, "--port", pty.path], { cwd });
      try {
        expect((await run("status")).stdout).toMatch(/stopped: not provisioned\. Run xorelay provision/);
        const provisioned = await run("provision", "--role", "Sensor", "--id", "3");
        expect(provisioned).toMatchObject({
          code: 0,
          stdout: expect.stringMatching(/running as sensor 3[^]*unslotted/),
        });
        wait(120);
        const { stdout } = await run("status", "--json");
        const { node, flash } = JSON.parse(stdout);
        expect(node.counts.sent).toBeGreaterThan(0);
        expect(flash.settings.network).toEqual(network.settings);
        for (const key of readFileSync(network.keysFile, "utf8").match(/[0-9a-f]{32}/g))
          expect(provisioned.stdout + stdout).not.toContain(key);
      } finally {
        pty.close();
      }
    });
  },
);
