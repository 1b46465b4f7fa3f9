import { TYPE } from "../../../gateway/forwarder/protocol.js";
import { modulo } from "../../../shared/slot-plan.js";
import { forwarderDatagram } from "../../../tools/simulator/virtual-forwarder.js";
import { eventually } from "../../support/cli.js";
import { serveOnManualClock } from "../../support/forwarder.js";
import { EUI, framesOf, paperNetwork, pushData, secureSite } from "../../support/gateway.js";

const OTHER_EUI = "aa555a0000000001";

function paperSite() {
  return { network: paperNetwork(), ...framesOf(paperNetwork()) };
}

function expectSentAt({ sentAtMs, sentAtErrorMs }, run, endedUs, maxErrorMs = Infinity) {
  const startMs = (endedUs - run.gateway.receiver.plan.sensorAirtimeUs) / 1000;
  expect(Math.abs(sentAtMs - startMs)).toBeLessThanOrEqual(sentAtErrorMs + 1);
  expect(sentAtErrorMs).toBeLessThanOrEqual(maxErrorMs);
}

describe.each([
  ["paper", paperSite],
  ["secure", secureSite],
])("in %s framing", (_, createSite) => {
  let run, direct, sum;
  beforeEach(async () => {
    const site = createSite();
    ({ direct, sum } = site);
    run = await serveOnManualClock(site.network);
  });

  test.each([
    [60, 1e9],
    [5, 1e9],
    [1800, 3e9],
    [60, 20e6],
  ])("an uplink held for %i s at tmst %i is dated, and costs no recovery", async (heldS, tmst) => {
    const forwarder = run.forwarder({ tmst: tmst - 2e6 });
    await forwarder.push(direct(4, 0));
    await run.pass(2);
    await forwarder.push(direct(1, 7));
    await forwarder.push({ ...direct(3, 0), ageUs: heldS * 1e6 });
    await forwarder.push(sum(0, [1, 7], [2, 9]));
    expect(run.names().slice(1)).toEqual(["1:7 direct", "3:0 direct", "2:9 relay"]);
    expectSentAt(run.messages[2], run, run.clock.nowUs - heldS * 1e6, 50);
    expect(run.gateway.receiver.timeline.tracks).toHaveLength(1);
  });

  test.each([
    ["held for 40 minutes", [2400], 2],
    ["held for an hour and less, one after another", [3600, 3000, 2999, 2200, 900, 40], 2],
    ["ten minutes ahead", [-600], 2],
    ["10 s ahead", [-10], 2],
    ["ten minutes ahead, before the counter has shown its pace", [-600], 0],
  ])("uplinks whose tmst is %s leave the live ones and the beacons alone", async (_, agesS, warmUpS) => {
    const forwarder = run.forwarder();
    await forwarder.push(direct(4, 0));
    await run.pass(warmUpS);
    await forwarder.push(direct(1, 7));
    for (const [n, ageS] of agesS.entries()) {
      await forwarder.push({ ...direct(3, n), ageUs: ageS * 1e6 });
      expectSentAt(run.messages[2 + n], run, run.clock.nowUs - Math.max(0, ageS) * 1e6);
    }
    await forwarder.push(sum(0, [1, 7], [2, 9]));
    await forwarder.push(direct(1, 8));
    expect(run.names().slice(-2)).toEqual(["2:9 relay", "1:8 direct"]);
    expectSentAt(run.messages.at(-1), run, run.clock.nowUs, 0);
    await run.pass(40, forwarder);
    expect([run.gateway.beacons.refused, await run.faults()]).toEqual([0, {}]);
    if (run.gateway.receiver.plan.settings.beaconPeriodS > 0)
      expect(forwarder.downlinks[0].tmst).toBe(1e9 + 40e6);
  });

  test("a counter that leaps for good, as after the host has slept, is followed", async () => {
    const forwarder = run.forwarder();
    for (const [n, ageUs] of [0, 0, -600e6, -600e6, -600e6].entries()) {
      await forwarder.push({ ...direct(1, n), ageUs }, { ...sum(n, [1, n], [2, n]), ageUs });
      expect(run.names().slice(-2)).toEqual([`1:${n} direct`, `2:${n} relay`]);
      expectSentAt(run.messages.at(-2), run, run.clock.nowUs, n === 2 ? Infinity : 0);
      await run.pass(5);
    }
    expect(run.gateway.receiver.timeline.tracks).toHaveLength(1);
  });

  test.each(["its own port", "a new port"])(
    "a held copy and a held sum from %s double nothing",
    async (from) => {
      const forwarder = run.forwarder();
      await forwarder.push(direct(1, 7), sum(0, [1, 7], [2, 9]), direct(3, 0));
      const thenUs = run.clock.nowUs;
      await run.pass(60);
      const late = from === "a new port" ? run.forwarder({ tmst: forwarder.counter() }) : forwarder;
      await late.push({ ...direct(2, 9), ageUs: 60.2e6 });
      await late.push({ ...sum(1, [3, 0], [4, 1]), ageUs: 59.8e6 });
      await late.push({ ...direct(5, 0), ageUs: 50e6 });
      await late.push(direct(6, 0));
      expect(run.names().slice(1)).toEqual([
        "2:9 relay",
        "3:0 direct",
        "4:1 relay",
        "5:0 direct",
        "6:0 direct",
      ]);
      expectSentAt(run.messages[3], run, thenUs);
      expectSentAt(run.messages[4], run, thenUs + 10e6);
      expectSentAt(run.messages[5], run, thenUs + 60e6, 0);
    },
  );

  test("a backlog in a forwarder's first datagram is dated by its newest frame", async () => {
    await run.forwarder().push({ ...direct(1, 0), ageUs: 90e6 }, direct(2, 0));
    expectSentAt(run.messages[0], run, run.clock.nowUs - 90e6, 50);
    expectSentAt(run.messages[1], run, run.clock.nowUs, 0);
  });

  test("a second forwarder whose first report was held doubles nothing, and moves no time", async () => {
    const [first, second] = [run.forwarder(), run.forwarder({ eui: OTHER_EUI, tmst: 3e9 })];
    await first.push(direct(1, 0));
    await run.pass(60);
    await first.push(direct(1, 1));
    await second.push({ ...direct(1, 0), ageUs: 60e6 });
    await second.push(sum(0, [1, 1], [2, 0]));
    expect(run.names()).toEqual(["1:0 direct", "1:1 direct", "2:0 relay"]);
  });

  test.each([
    ["far ahead", 3e9, 1],
    ["far behind", 2e8, 1],
    ["a minute behind", 1e9 - 60e6, 1],
    ["a second ahead", 1e9 + 1e6, 1],
    ["30 ms behind", 1e9 - 30e3, 1],
    ["just started", 5e6, 1],
    ["far ahead, played fast", 3e9, 0],
    ["far behind, played fast", 2e8, 0],
  ])(
    "a second forwarder with the same EUI, %s, doubles nothing and is pointed out",
    async (_, tmst, speed) => {
      const twins = [run.forwarder(), run.forwarder({ tmst })];
      const expected = [];
      for (let n = 0; n < 6; n++) {
        const ageUs = (speed - 1) * n * 5e6;
        for (const twin of n % 3 ? twins : twins.toReversed()) await twin.push({ ...direct(1, n), ageUs });
        await twins[n % 2].push({ ...direct(3, n), ageUs });
        await twins[1 - (n % 2)].push({ ...sum(n, [3, n], [2, n]), ageUs });
        expected.push(`1:${n} direct`, `3:${n} direct`, `2:${n} relay`);
        await run.pass(5 * speed);
      }
      expect(run.names()).toEqual(expected);
      expect((await run.faults()).Forwarders).toMatch(/share the id aa555a0000000000/);
      await run.pass(1, twins[0]);
      expect(run.logs.filter((line) => line.includes("gateway_ID"))).toHaveLength(1);
      for (let n = 6; n < 20; n++) {
        await twins[0].push({ ...direct(1, n), ageUs: (speed - 1) * 30e6 });
        await run.pass(30, twins[0]);
      }
      expect(await run.faults()).toEqual({});
    },
  );

  test("an uplink held for just as long as a twin's counter is behind stays with its own", async () => {
    const twins = [run.forwarder(), run.forwarder({ tmst: 1e9 - 60e6 })];
    for (const n of [0, 1]) {
      for (const twin of twins) await twin.push(direct(1, n));
      await run.pass(5);
    }
    await twins[0].push({ ...direct(2, 0), ageUs: 60e6 });
    expectSentAt(run.messages[2], run, run.clock.nowUs - 60e6, 50);
  });

  test("twins a second apart keep one track each, whichever reports first", async () => {
    const twins = [run.forwarder(), run.forwarder({ tmst: 1e9 - 1e6 })];
    await twins[0].push(direct(2, 0));
    for (let n = 0; n < 4; n++) {
      await run.pass(5);
      for (const twin of twins.toReversed()) await twin.push(direct(1, n));
      expectSentAt(run.messages.at(-1), run, run.clock.nowUs, n === 0 ? 1100 : 0);
    }
    expect(run.gateway.receiver.timeline.tracks).toHaveLength(2);
  });

  test("twins that never hear the same frame still decode together", async () => {
    const [first, second] = [run.forwarder(), run.forwarder({ tmst: 1e9 - 100e6 })];
    for (let n = 0; n < 3; n++) {
      await first.push(direct(1, n));
      await second.push(sum(n, [1, n], [2, n]));
      await run.pass(5);
    }
    expect(run.names().filter((name) => name.endsWith("relay"))).toHaveLength(3);
    expect((await run.faults()).Forwarders).toMatch(/share the id/);
  });

  test.each([
    ["restarts", EUI, 100e6],
    ["restarts after an hour", EUI, 3600e6],
    ["is replaced", OTHER_EUI, 100e6],
  ])(
    "a forwarder that %s between a frame and its sum costs nothing, and is no alarm",
    async (_, eui, tmst) => {
      await run.forwarder({ tmst }).push(direct(1, 0));
      await run.pass(3);
      const next = run.forwarder({ eui, tmst: 1e6 });
      await next.push(sum(0, [1, 0], [2, 0]));
      expect(run.names()).toEqual(["1:0 direct", "2:0 relay"]);
      for (let n = 1; n <= 5; n++) {
        await run.pass(30, next);
        await next.push(direct(1, n));
        expectSentAt(run.messages.at(-1), run, run.clock.nowUs, 0);
      }
      expect(await run.faults()).toEqual({});
    },
  );

  test("the stronger copy's level wins, in one datagram or in two", async () => {
    const forwarder = run.forwarder();
    const [weak, strong] = [
      { frequencyHz: 867.3e6, rssiDbm: -100, snrDb: -5, ageUs: 2 },
      { rssiDbm: -35, snrDb: 9 },
    ];
    await forwarder.push({ ...direct(1, 0), ...weak }, direct(2, 0), { ...direct(1, 0), ...strong });
    await forwarder.push({ ...direct(1, 1), ...strong }, { ...direct(1, 1), ...weak });
    await Promise.all([weak, strong].map((copy) => forwarder.push({ ...direct(1, 2), ...copy })));
    const onRelayChannel = { ...weak, frequencyHz: run.gateway.receiver.plan.settings.relayFrequencyHz };
    const leaks = [run.gateway.receiver.plan.framing.secure ? onRelayChannel : weak, weak, strong];
    await Promise.all(leaks.map((copy) => forwarder.push({ ...direct(1, 3), ...copy })));
    await forwarder.push({ ...direct(1, 4), ...weak });
    await eventually(() => run.messages.length === 6);
    expect(run.messages.map(({ rssiDbm }) => rssiDbm)).toEqual([-35, -101, -35, -35, -35, -100]);
    expect(run.gateway.drops).toMatchObject({ duplicate: 5, replay: 0 });
  });
});

test.each([
  ["a nan", (text) => text.replace('"lsnr":5.5', '"lsnr":-nan'), 2],
  ["a broken status report", (text) => `${text.slice(0, -1)},"stat":{"alti":,}}`, 2],
  ["a missing end", (text) => text.slice(0, -20), 1],
  ["one entry in place of a list", (text) => JSON.stringify({ rxpk: JSON.parse(text).rxpk[0] }), 1],
  ["numbers in quotes", (text) => text.replace(/:(-?[\d.]+)/g, ':"$1"'), 2],
  ["a line break after the data", (text) => text.replace(/("data":"[^"]+)/g, "$1\\n"), 2],
  ["a rate with a space and a point", (text) => text.replaceAll("SF8BW125", "SF8 BW125.0"), 2],
  ["a lower-case rate", (text) => text.replaceAll("SF8BW", "sf8bw"), 2],
])("a body with %s gives its whole frames", async (_, bend, count) => {
  const { network, direct } = paperSite();
  const run = await serveOnManualClock(network);
  const body = pushData(1e9, direct(1, 0), direct(2, 0)).toString("utf8", 12);
  await run.send(Buffer.concat([forwarderDatagram(TYPE.pushData, 0, EUI), Buffer.from(bend(body))]));
  expect(run.messages).toHaveLength(count);
});

describe("beacons", () => {
  let run, direct;
  beforeEach(async () => {
    const site = secureSite();
    direct = site.direct;
    run = await serveOnManualClock(site.network);
  });
  /** How far after its first uplink's `tmst` each beacon is due, in seconds. */
  const dueS = (forwarder, tmst) =>
    forwarder.downlinks.map((beacon) => modulo(beacon.tmst - tmst, 2 ** 32) / 1e6);
  const live = async (seconds, ...forwarders) => {
    for (let s = 0; s < seconds; s += 20) {
      const frame = direct(1, run.messages.length);
      for (const forwarder of forwarders) await forwarder.push(frame);
      await run.pass(20, ...forwarders);
    }
  };

  test.each([1200e6, -1200e6, 14 * 86_400e6])("go on when the wall clock steps by %i µs", async (stepUs) => {
    const forwarder = run.forwarder({ tmst: 3000e6 });
    await live(60, forwarder);
    run.clock.wallAheadUs = stepUs;
    await live(120, forwarder);
    expect(dueS(forwarder, 3000e6)).toEqual([40, 100, 160]);
    expectSentAt(run.messages.at(-1), run, run.clock.wallUs() - 20e6, 0);
    expect(await run.faults()).toEqual({});
    expect(run.logs.filter((line) => line.includes("clock stepped"))).toHaveLength(1);
  });

  test("are timed by a counter that is printed as a signed number", async () => {
    const forwarder = run.forwarder({ tmst: 3e9 });
    await forwarder.push({ ...direct(1, 0), tmst: 3e9 - 2 ** 32 });
    await run.pass(40, forwarder);
    expect(dueS(forwarder, 3e9)).toEqual([40]);
  });

  test("keep their time through a held uplink, and five hours of silence", async () => {
    const forwarder = run.forwarder();
    await forwarder.push(direct(1, 0));
    run.clock.nowUs += 5 * 3600e6;
    await forwarder.push({ ...direct(1, 1), ageUs: 0 });
    await forwarder.push({ ...direct(2, 0), ageUs: 60e6 });
    await run.pass(40, forwarder);
    expect(dueS(forwarder, 1e9 + 5 * 3600e6)).toEqual([40]);
  });

  test.each(["127.0.0.1", "127.0.0.2"])(
    "reach the right one of two twins, the second at %s",
    async (host) => {
      const twins = [run.forwarder(), run.forwarder({ tmst: 3e9, host })];
      await live(180, ...twins);
      expect([dueS(twins[0], 1e9), twins[1].downlinks]).toEqual([[40, 100, 160], []]);
    },
  );

  test("stay with the forwarder that hears, when a deaf twin takes turns with it", async () => {
    const [hearing, deaf] = [run.forwarder(), run.forwarder({ tmst: 3e9, host: "127.0.0.2" })];
    await hearing.push(direct(1, 0));
    await run.pass(20, hearing, deaf);
    await run.pass(20, deaf, hearing);
    expect(dueS(hearing, 1e9)).toEqual([40]);
    expect(await run.faults()).toEqual({ Forwarders: expect.stringMatching(/share the id/) });
  });

  test("are red while refused, and green again once a restarted forwarder is heard", async () => {
    await run.forwarder({ tmst: 2e9 }).push(direct(1, 0));
    const restarted = run.forwarder({ tmst: 0 });
    await run.pass(40, restarted);
    expect(await run.faults()).toEqual({
      Beacons: expect.stringMatching(/TOO_EARLY: it has probably restarted/),
    });
    await run.pass(1);
    await restarted.push(direct(1, 1));
    expect(await run.faults()).toEqual({});
    await live(60, restarted);
    expect(dueS(restarted, 0)).toEqual([100]);
  });

  test("are not red for ever because a forwarder that has gone refused one", async () => {
    const old = Object.assign(run.forwarder(), { refusal: "TX_FREQ" });
    await live(60, old);
    expect((await run.faults()).Beacons).toMatch(/tx_freq_min/);
    await live(140, run.forwarder({ eui: OTHER_EUI }));
    expect(await run.faults()).toEqual({});
  });

  test.each([
    ["never asks for downlinks", (forwarder) => (forwarder.pull = () => undefined), /serv_port_down/],
    ["never gets them", (forwarder) => (forwarder.answers = false), /does not acknowledge/],
    [
      "gives no tmst",
      (forwarder, { push } = forwarder) => (forwarder.push = (frame) => push({ ...frame, tmst: undefined })),
      /tmst/,
    ],
  ])("are red if the forwarder %s", async (_, spoil, detail) => {
    const forwarder = run.forwarder();
    spoil(forwarder);
    await live(120, forwarder);
    expect(await run.faults()).toEqual({ Beacons: expect.stringMatching(detail) });
  });
});
