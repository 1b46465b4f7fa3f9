import { dirname } from "node:path";
import { Framing } from "../../../shared/frames/framing.js";
import { applyConditions, CUT_DB } from "../../../tools/simulator/conditions.js";
import { Field } from "../../../tools/simulator/field.js";
import { runForwarders, VirtualForwarder } from "../../../tools/simulator/virtual-forwarder.js";
import { eventually } from "../../support/cli.js";
import { payloadOf, secureSite, startGateway, stored } from "../../support/gateway.js";

const DARK_S = 400;

test("kill -9 in the middle of a repair loses nothing and doubles nothing", async () => {
  const site = secureSite({ settings: 'access = "scheduled"\ninterval_s = 10\nbeacon_period_s = 20' });
  const reading = (payload, sensor, counter) => payload.set(payloadOf(sensor, counter));
  const field = new Field({ network: site.network, keys: site.keys, seed: 1, reading });
  const framing = new Framing(site.network.settings);
  const heardAtUs = new Map();
  field.air.onReception = ({ from, signal }, { role }) => {
    const message =
      from.site.role === "sensor" && role === "relay" && framing.decodeSensorFrame(signal.bytes);
    if (message) heardAtUs.set(`${message.sensor}/${message.seq}`, field.time.nowUs);
  };
  const missingUntil = (untilUs) => {
    const names = new Set(stored(site.data).map(({ sensor, seq }) => `${sensor}/${seq}`));
    return [...heardAtUs].filter(([name, atUs]) => atUs <= untilUs && !names.has(name)).length;
  };

  /** Runs the gateway beside the field until the steps are done, and then kills it. */
  async function killAfter(steps) {
    const gateway = await startGateway(["--json"], { cwd: dirname(site.file) });
    const forwarder = new VirtualForwarder(field.concentrators[0], { host: "127.0.0.1", port: gateway.port });
    const pass = (seconds) =>
      runForwarders(field.time, [forwarder], { untilUs: field.time.nowUs + seconds * 1e6, speed: 300 });
    try {
      await steps(pass, gateway);
    } finally {
      gateway.child.kill("SIGKILL");
      await gateway.ended;
      forwarder.close();
    }
  }
  const untilRecovered = async (pass, gateway, count) => {
    const recovered = () => gateway.records().filter(({ via }) => via === "relay").length;
    const before = recovered();
    await eventually(async () => (await pass(1), recovered() >= before + count));
  };

  let mendedUs;
  await killAfter(async (pass, gateway) => {
    await pass(240);
    const changes = ["gateway", "backhaul"].flatMap((link) => [
      { timeS: 0, link, marginDb: CUT_DB },
      { timeS: DARK_S, link },
    ]);
    applyConditions(field, { changes }, field.time.nowUs);
    await pass(DARK_S);
    mendedUs = field.time.nowUs;
    await untilRecovered(pass, gateway, 40);
  });
  expect(missingUntil(mendedUs)).toBeGreaterThan(100);
  await killAfter((pass, gateway) => untilRecovered(pass, gateway, 40));
  expect(missingUntil(mendedUs)).toBeGreaterThan(20);
  const killedUs = field.time.nowUs;
  await killAfter((pass) => eventually(async () => (await pass(60), missingUntil(killedUs) === 0)));

  const records = stored(site.data);
  expect(new Set(records.map(({ sensor, counter }) => `${sensor}/${counter}`)).size).toBe(records.length);
  expect(records.filter((r) => r.payload !== payloadOf(r.sensor, r.counter).toString("hex"))).toEqual([]);
}, 120_000);
