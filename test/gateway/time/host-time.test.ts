import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { nodeAes } from "../../../gateway/security/aes.js";
import { systemClock } from "../../../gateway/time/clock.js";
import { decodeBeacon, encodeBeacon } from "../../../shared/frames/beacon.js";
import { Framing } from "../../../shared/frames/framing.js";
import { modulo } from "../../../shared/slot-plan.js";
import { eventually, runCli, scratchFolder } from "../../support/cli.js";
import { serveOnManualClock, startForwarder } from "../../support/forwarder.js";
import { freePort, jsonLines, secureSite, startGateway } from "../../support/gateway.js";

const [HOUR_US, DAY_US, NOW_US] = [3600e6, 86_400e6, 1.8e15];

function system({ bootId = "first", uptimeUs = HOUR_US, wallUs = NOW_US } = {}) {
  return { bootId, uptimeUs: () => uptimeUs, monotonicUs: () => 5, wallUs: () => wallUs };
}

test.each([
  ["a restart", { uptimeUs: 2 * HOUR_US, wallUs: NOW_US + HOUR_US }, HOUR_US],
  ["a restart and a step back", { uptimeUs: 2 * HOUR_US, wallUs: NOW_US - DAY_US }, HOUR_US],
  ["a restart and a step forward", { uptimeUs: 2 * HOUR_US, wallUs: NOW_US + DAY_US }, HOUR_US],
  ["a reboot", { bootId: "second", uptimeUs: 30e6, wallUs: NOW_US + DAY_US }, DAY_US],
  ["a reboot 14 days behind", { bootId: "second", uptimeUs: 30e6, wallUs: NOW_US - 14 * DAY_US }, 30e6],
])("steady time goes on after %s", (_, then, elapsedUs) => {
  const mark = JSON.parse(JSON.stringify(systemClock(undefined, system()).mark()));
  expect(systemClock(mark, system(then)).steadyUs()).toBe(NOW_US + elapsedUs);
});

function beaconsOf({ network, keys }, forwarder) {
  const framing = new Framing(network.settings);
  return forwarder.downlinks.flatMap(({ tmst, bytes }) => {
    const beacon = decodeBeacon(framing, nodeAes(keys.beacon), bytes);
    return beacon ? [{ tmst, ...beacon }] : [];
  });
}

test.each([
  ["an hour ahead is followed", 3600, "beacon", 3660],
  ["from the past is not", -3600, "beacon", 60],
  ["under another key is not", 3600, "forger", 60],
  ["decades ahead is not", 6e8, "beacon", 60],
])("a relay's beacon %s", async (_, aheadS, key, nextRoundS) => {
  const site = secureSite();
  const run = await serveOnManualClock(site.network);
  const { plan } = run.gateway.receiver;
  const bytes = encodeBeacon(
    plan.framing,
    nodeAes(key === "beacon" ? site.keys.beacon : new Uint8Array(16)),
    {
      roundS: 1_800_000_000 + aheadS,
      position: 1,
      errorUs: 0,
      epoch: 9,
      schedule: plan.schedule,
      losses: [],
    },
  );
  const forwarder = run.forwarder();
  await forwarder.push(site.direct(1, 0), { spreadingFactor: 8, bytes });
  await run.pass(60, forwarder);
  const [beacon] = beaconsOf(site, forwarder);
  expect(beacon.roundS).toBe(1_800_000_000 + nextRoundS);
  const afterUs = nextRoundS > 60 ? 60e6 - plan.beaconSpacingUs - plan.beaconAirtimeUs : 40e6;
  expect(beacon.tmst).toBe(1e9 + afterUs);
});

test("the real gateway keeps its beacons and sums through steps, a held uplink and a restart 14 days behind", async () => {
  const [folder, port] = [scratchFolder(), await freePort()];
  const [preload, capture] = [join(folder, "step.mjs"), join(folder, "capture.cbor")];
  writeFileSync(
    preload,
    `const now = Date.now;
     let aheadMs = Number(process.env.AHEAD_MS);
     Date.now = () => now() + aheadMs;
     process.on("SIGUSR2", () => (aheadMs += 1200_000));`,
  );
  const site = secureSite({
    settings: 'protocol = "single"\nbeacon_period_s = 11',
    service: `listen = ${port}\nhttp = false`,
  });
  const start = (aheadMs) =>
    startGateway(["--network", site.file, "--json", "--capture", capture], {
      env: { ...process.env, AHEAD_MS: aheadMs, NODE_OPTIONS: `--import ${pathToFileURL(preload)}` },
    });
  const forwarder = startForwarder(port, () => performance.now() * 1000, { tmst: 3000e6 });
  const nextBeacon = async () => {
    const before = beaconsOf(site, forwarder).length;
    return eventually(async () => (await forwarder.pull(), beaconsOf(site, forwarder)[before]));
  };
  // The frames' own times, so that a slow start of the second gateway does not come between them.
  const at = (frame, afterUs) => ({ ...frame, tmst: tmst + afterUs });

  const first = await start(0);
  const [tmst, heardMs] = [forwarder.counter(), Date.now()];
  await forwarder.push(at(site.direct(1, 0), 0), at(site.direct(5, 0), 0));
  first.child.kill("SIGUSR2");
  await eventually(() => first.output.stderr.includes("clock stepped 1200 s forward"));
  await forwarder.push(at(site.direct(3, 0), -60e6));
  await forwarder.push(at(site.sum(0, [1, 0], [2, 0]), 200_000));
  const before = await nextBeacon();
  await eventually(() => first.records().length === 4);
  first.child.kill("SIGKILL");
  await first.ended;
  const [live, , held, recovered] = first.records();
  expect(recovered).toMatchObject({ sensor: 2, via: "relay" });
  expect(Math.abs(Date.parse(live.sentAt) - heardMs)).toBeLessThan(5000);
  const heldMs = Date.parse(live.sentAt) + 1200_000 - 60_000;
  expect(Math.abs(Date.parse(held.sentAt) - heldMs)).toBeLessThanOrEqual(held.sentAtErrorMs);

  const second = await start(-14 * 86_400_000);
  const after = await nextBeacon();
  expect(after.roundS).toBeGreaterThanOrEqual(before.roundS);
  expect([modulo(after.tmst - before.tmst, 2 ** 32), after.epoch]).toEqual([
    (after.roundS - before.roundS) * 1e6,
    before.epoch,
  ]);
  await forwarder.push(at(site.sum(1, [5, 0], [6, 0]), 400_000));
  await eventually(() => second.records().length === 1);
  second.child.kill("SIGTERM");
  await second.ended;

  const replayed = jsonLines((await runCli(["replay", capture, "--network", site.file, "--json"])).stdout);
  expect(replayed.slice(0, 4)).toEqual(first.records());
  expect(replayed.slice(4)).toMatchObject([{ id: second.records()[0].id }]);
});
