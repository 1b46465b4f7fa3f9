import { nodeAes } from "../../../gateway/security/aes.js";
import { Framing } from "../../../shared/frames/framing.js";
import { encodeReport } from "../../../shared/frames/health.js";
import { serveOnManualClock } from "../../support/forwarder.js";
import { secureSite } from "../../support/gateway.js";

const WELL = { resetCause: "power", restarts: 4, uptimeS: 86_400, isInStep: true, failures: 0 };

let site, run, forwarder, counter;
beforeEach(async () => {
  site = secureSite({ settings: 'protocol = "single"\ninterval_s = 10' });
  counter = 0;
  await start();
});

async function start() {
  run = await serveOnManualClock(site.network);
  forwarder = run.forwarder();
}

async function report(changes) {
  const health = {
    role: "sensor",
    id: 1,
    worstLateMs: 1,
    lowestFreeKb: 30,
    batteryMv: 3900,
    ...WELL,
    ...changes,
  };
  const cipher = nodeAes(site.keys.sensors.get(1).key);
  const bytes = encodeReport(new Framing(site.network.settings), cipher, counter + 1, health);
  await forwarder.push(site.direct(1, counter++), { spreadingFactor: 8, bytes });
}

const kinds = (id = 1) => run.gateway.nodes.get("sensor", id).findings.map(({ kind }) => kind);
const said = () => run.logs.filter((line) => /^(sensor|relay) /.test(line));

test("a node that keeps restarting is pointed out once with its cause, until it has settled", async () => {
  await report({});
  for (const restarts of [5, 6, 7, 8]) {
    expect(kinds()).toEqual(restarts > 7 ? ["restarting"] : []);
    run.clock.nowUs += 600e6;
    await report({ restarts, uptimeS: 30, resetCause: "brown-out", isInStep: false });
  }
  run.clock.nowUs += 7 * 3600e6;
  await report({ restarts: 8, uptimeS: 7 * 3600, resetCause: "brown-out" });
  expect(said()).toEqual([
    expect.stringMatching(/^sensor 1 keeps restarting: its supply dips/),
    "sensor 1 is well again",
  ]);
});

test("restarts on purpose, or spread over weeks, are no finding", async () => {
  await report({});
  await report({ restarts: 9, uptimeS: 0, resetCause: "reboot" });
  run.clock.nowUs += 30 * 86_400e6;
  await report({ restarts: 12, uptimeS: 60 });
  expect(said()).toEqual([]);
});

test("a node has lost its slots only once it has had time to find them", async () => {
  await report({ uptimeS: 60, isInStep: false });
  expect(kinds()).toEqual([]);
  await report({ uptimeS: 3600, isInStep: false });
  expect(kinds()).toEqual(["lost-slots"]);
});

test("a quiet node is pointed out, but not because of a clock step or an absent forwarder", async () => {
  await forwarder.push(site.direct(2, 0), site.direct(3, 0));
  run.clock.wallAheadUs = 86_400e6;
  await run.pass(10, forwarder);
  run.clock.nowUs += 3600e6;
  await run.pass(10, forwarder);
  expect(said()).toEqual([]);
  for (let n = 1; n < 10; n++) {
    await forwarder.push(site.direct(3, n));
    await run.pass(30, forwarder);
  }
  expect(said()).toEqual([expect.stringMatching(/^sensor 2 has gone quiet/)]);
});

test("reports and findings outlast a restart, and are not said again", async () => {
  await report({ batteryMv: 3300 });
  await run.pass(300, forwarder);
  await run.service.close();
  await start();
  await run.pass(10, forwarder);
  expect([run.gateway.nodes.get("sensor", 1).report.batteryMv, kinds(), said()]).toEqual([
    3300,
    ["quiet"],
    [],
  ]);
  await forwarder.push(site.direct(1, 50));
  await run.pass(10, forwarder);
  expect(said()).toEqual(["sensor 1 is well again"]);
});
