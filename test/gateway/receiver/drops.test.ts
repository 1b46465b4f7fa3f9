import { createKeys } from "../../../gateway/network/keys.js";
import { Receiver } from "../../../gateway/receiver/receiver.js";
import { checksOf } from "../../../gateway/web/checks.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { Framing } from "../../../shared/frames/framing.js";
import { randomBytes, seededRandom } from "../../../tools/random.js";
import { serveOnManualClock } from "../../support/forwarder.js";
import { framesOf, paperNetwork, secureSite } from "../../support/gateway.js";

const NEIGHBOUR = { spreadingFactor: 12, bytes: Buffer.alloc(23, 0x40) };
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

function withPayloadBytes(site, payloadBytes) {
  return { ...site.network, settings: { ...site.network.settings, payloadBytes } };
}

test.each([
  ["the wrong keys", (site) => [site.network, { keys: createKeys(site.network) }], "bad-tag", /keys file/],
  [
    "the wrong payload size",
    (site) => [withPayloadBytes(site, 12)],
    "foreign",
    /10 bytes .* payload_bytes is 12/,
  ],
  [
    "the wrong spreading factor",
    ({ network }) => [{ ...network, settings: { ...network.settings, sensorSf: 9, intervalS: 60 } }],
    "foreign",
    /SF8, but sensor_sf is 9/,
  ],
  [
    "the wrong network id",
    ({ network }) => [{ ...network, settings: { ...network.settings, networkId: 700 } }],
    "unknown-node",
    /network_id/,
  ],
])("%s: the first drop names the fix, and a few dozen turn health red", async (_, spoil, reason, fix) => {
  const site = secureSite();
  const run = await serveOnManualClock(...spoil(site));
  const forwarder = run.forwarder();
  await forwarder.push(...times(10, (n) => site.direct(1, n)));
  expect(await run.faults()).toEqual({});
  await forwarder.push(...times(25, (n) => site.direct(2, n)));
  expect(await run.faults()).toEqual({ Messages: expect.stringMatching(fix) });
  expect(run.logs.filter((line) => line.startsWith("dropped"))).toEqual([expect.stringMatching(fix)]);
  expect(run.gateway.drops[reason]).toBe(35);
});

test("a neighbour's first frame does not hide a wrong payload size", async () => {
  const network = paperNetwork();
  const run = await serveOnManualClock(withPayloadBytes({ network }, 12));
  await run.forwarder().push(NEIGHBOUR, NEIGHBOUR, ...times(3, (n) => framesOf(network).direct(1, n)));
  expect(run.logs.filter((line) => line.startsWith("dropped"))).toEqual([
    expect.stringMatching(/a neighbour's needs no fix/),
    expect.stringMatching(/payload_bytes is 12/),
  ]);
});

test("a neighbour's traffic is no alarm among ours, and is one when ours has stopped", async () => {
  const network = paperNetwork();
  const { direct } = framesOf(network);
  const run = await serveOnManualClock(network);
  const forwarder = run.forwarder();
  const neighbour = () => forwarder.push(...times(50, () => NEIGHBOUR));
  for (let n = 0; n < 4; n++) {
    await forwarder.push(direct(1, n));
    await run.pass(40, forwarder);
    await neighbour();
    expect(await run.faults()).toEqual({});
  }
  await run.pass(60, forwarder);
  expect((await run.faults()).Messages).toMatch(/^50 frames have come and given no message/);
  expect(run.logs.filter((line) => line.includes("given no message"))).toHaveLength(1);
  await forwarder.push(direct(1, 4));
  expect(await run.faults()).toEqual({});
});

test("under every network id, a sensor frame of the wrong length is foreign", () => {
  const { network, keys } = secureSite();
  const random = seededRandom(1, 1);
  const reasons = new Set();
  for (let networkId = 0; networkId < 4096; networkId += 256) {
    const receiver = new Receiver(checkNetwork({ ...network.settings, networkId }), { keys });
    receiver.on("drop", (reason) => reasons.add(reason));
    for (const payloadBytes of [2, 8, 9, 12, 14, 20, 40]) {
      const framing = new Framing({ ...network.settings, networkId, payloadBytes });
      const bytes = framing.encodeSensorFrame({
        sensor: 1,
        seq: 3,
        body: randomBytes(random, framing.bodyBytes),
      });
      receiver.receive({
        forwarder: "a",
        arrivedUs: 1,
        spreadingFactor: 8,
        bandwidthHz: 125e3,
        crc: "good",
        bytes,
      });
    }
  }
  expect([...reasons]).toEqual(["foreign"]);
});

test("the store's check is bad only while it has a problem", async () => {
  const network = paperNetwork();
  const { gateway } = await serveOnManualClock(network);
  const check = (store) => checksOf(gateway, network, undefined, store).find(({ name }) => name === "Store");
  expect(check({ waiting: 17, givenUp: 0, problem: "it is locked" })).toMatchObject({
    state: "bad",
    detail: "it is locked; 17 messages are waiting",
  });
  expect(check({ waiting: 0, givenUp: 3 })).toMatchObject({
    state: "good",
    detail: expect.stringContaining("3"),
  });
});
