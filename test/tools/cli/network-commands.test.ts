import { readdirSync, readFileSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { loadNetwork } from "../../../gateway/network/network-file.js";
import { loadKeys } from "../../../gateway/network/keys-file.js";
import { addNetworkOptions, networkFrom } from "../../../tools/cli/network-option.js";
import { eventually, runCli, scratchFolder } from "../../support/cli.js";
import {
  CAPTURED,
  essentials,
  EXPECTED,
  framesOf,
  jsonLines,
  pushData,
  secureSite,
  send,
  startGateway,
} from "../../support/gateway.js";

test("init, gateway, revoke, replay and decode work together from an empty folder", async () => {
  const cwd = scratchFolder();
  const run = (...args) => runCli(args, { cwd });
  expect(await run("init")).toMatchObject({ code: 0, stderr: "" });
  expect(readdirSync(cwd)).toEqual(["global_conf.json", "network.keys.json", "network.toml"]);
  const network = loadNetwork(join(cwd, "network.toml"));
  expect(network.settings).toMatchObject({ region: "EU868", framing: "secure", protocol: "sliding" });
  expect(network.fields).toEqual([{ name: "battery", type: "u16", scale: 0.001, unit: "V" }]);
  const keys = loadKeys(network.keysFile);
  const { direct } = framesOf(network, keys);

  const gateway = await startGateway(["--listen", "0", "--no-http", "--json", "--capture", "field.cbor"], {
    cwd,
  });
  await send(gateway.port, [pushData(1e6, direct(1, 0))]);
  await eventually(() => gateway.records().length === 1);
  expect(await run("revoke", "--sensor", "2")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Revoked sensor 2"),
  });
  await eventually(() => /keys/.test(gateway.output.stderr));
  await send(gateway.port, [pushData(2e6, direct(2, 0)), pushData(3e6, direct(3, 0))]);
  gateway.child.kill("SIGTERM");
  const live = await gateway.ended;
  expect(jsonLines(live.stdout).map(({ sensor }) => sensor)).toEqual([1, 3]);

  const replayed = await run("replay", "field.cbor", "--json");
  expect(replayed).toMatchObject({
    code: 0,
    stdout: live.stdout,
    stderr: expect.stringContaining("1 unknown-node"),
  });
  expect(readFileSync(join(cwd, "field.cbor")).includes(keys.sensors.get(1).key)).toBe(false);
  const decode = (sensor) => run("decode", Buffer.from(direct(sensor, 7).bytes).toString("base64"));
  expect(await decode(1)).toMatchObject({ code: 0, stdout: expect.stringMatching(/battery +65.535 V/) });
  expect(await decode(2)).toMatchObject({ code: 1, stderr: expect.stringContaining("revoked") });
});

test("a real forwarder's traffic replays to the expected messages, even with the capture cut off", async () => {
  const cwd = scratchFolder();
  const gateway = await startGateway(["--framing", "paper", "--listen", "0", "--capture", "bench.cbor"], {
    cwd,
  });
  await send(gateway.port, [...CAPTURED, pushData(0, { spreadingFactor: 12, bytes: Buffer.alloc(30) })]);
  gateway.child.kill("SIGTERM");
  await gateway.ended;
  truncateSync(join(cwd, "bench.cbor"), statSync(join(cwd, "bench.cbor")).size - 5);
  const { code, stdout, stderr } = await runCli(["replay", "bench.cbor", "--framing", "paper", "--json"], {
    cwd,
  });
  expect(essentials(jsonLines(stdout))).toEqual(EXPECTED);
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/cut off.*\n.*264 messages, 38 of them via a relay/),
  ]);
  expect(await runCli(["replay", "bench.cbor", "--pcap", "bench.pcap"], { cwd })).toMatchObject({ code: 0 });
  expect(statSync(join(cwd, "bench.pcap")).size).toBeGreaterThan(264 * 40);
});

describe("the network options", () => {
  const { file } = secureSite();
  const networkFor = (...args) => networkFrom(addNetworkOptions(new Command()).parse(args, { from: "user" }));

  test("paper framing needs no file, and takes its settings from flags", async () => {
    const { settings, sensors } = await networkFor(
      "--framing",
      "PAPER",
      "--interval",
      "60",
      "--protocol",
      "cooperative",
    );
    expect(settings).toMatchObject({
      framing: "paper",
      intervalS: 60,
      protocol: "cooperative",
      relayCount: 2,
    });
    expect(sensors).toEqual([]);
  });

  test.each([
    [["--framing", "paper", "--relay-sf", "8"], "--relay-sf must differ"],
    [["--framing", "paper", "--network", file], "has secure framing"],
    [["--network", file, "--payload-bytes", "4"], "--payload-bytes is for --framing paper"],
    [["--network", `${file}.missing`], "create one with xorelay init"],
  ])("no flag is silently ignored (%#)", async (args, expected) => {
    await expect(networkFor(...args)).rejects.toThrow(expected);
  });
});
