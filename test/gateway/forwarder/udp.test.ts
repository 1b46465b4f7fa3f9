import { createSocket } from "node:dgram";
import { once } from "node:events";
import { Gateway } from "../../../gateway/receiver/gateway.js";
import { decodeBeacon, encodeBeacon } from "../../../shared/frames/beacon.js";
import { Framing } from "../../../shared/frames/framing.js";
import { PAPER_SETTINGS } from "../../../shared/settings.js";
import { eventually } from "../../support/cli.js";

const [PUSH_DATA, PULL_DATA, TX_ACK] = [0, 2, 5];
const framing = new Framing(PAPER_SETTINGS);
const ROUND_US = 1_800_000_000e6;

let gateway, messages, warnings, hostUs, sockets;

beforeEach(async () => {
  [messages, warnings, sockets, hostUs] = [[], [], [], ROUND_US - 2e6];
  const settings = { ...PAPER_SETTINGS, beaconPeriodS: 60 };
  gateway = await Gateway.start({ settings, listen: { host: "127.0.0.1", port: 0 }, nowUs: () => hostUs });
  gateway.receiver.on("delivery", ({ message }) => messages.push(message));
  gateway.on("warning", (text) => warnings.push(text));
});

afterEach(async () => {
  for (const socket of sockets) socket.close();
  await gateway.close();
});

function forwarder({ version = 2, id = 1 } = {}) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  const replies = [];
  sockets.push(socket.on("message", (reply) => replies.push(reply)));
  const raw = (bytes) => new Promise((sent) => socket.send(bytes, gateway.address.port, "127.0.0.1", sent));
  const send = (type, body = "") =>
    raw(Buffer.concat([Buffer.of(version, 0xab, 0xcd, type, 0, 0, 0, 0, 0, 0, 0, id), Buffer.from(body)]));
  const exchange = (type, body) => Promise.all([once(socket, "message"), send(type, body)]);
  return {
    replies,
    raw,
    send,
    pull: () => exchange(PULL_DATA),
    push: (...rxpk) => exchange(PUSH_DATA, JSON.stringify({ rxpk })),
  };
}

function rxpk(seq, changes = {}, bytes = Buffer.of(1, seq, ...Buffer.alloc(10, seq))) {
  const data = Buffer.from(bytes).toString("base64");
  return {
    tmst: 1e9 + seq * 1e5,
    freq: 868.1,
    stat: 1,
    modu: "LORA",
    datr: "SF8BW125",
    size: bytes.length,
    data,
    ...changes,
  };
}

const drops = () => Object.fromEntries(Object.entries(gateway.drops).filter(([, count]) => count > 0));
const txpkOf = (reply) => JSON.parse(reply.subarray(4)).txpk;

test("levels come from the best antenna, and an unknown level is never 0", async () => {
  const rsig = [{ rssic: -95, lsnr: 3 }, null, { rssic: -88, lsnr: 7 }];
  await forwarder().push(
    rxpk(1, { rsig }),
    rxpk(2),
    rxpk(3, { rssi: null, lsnr: "n/a" }),
    rxpk(4, { rssi: -100, lsnr: 0 }),
    rxpk(5, { rssi: 2 ** 32 - 90, lsnr: "7.5" }),
  );
  expect(messages.map(({ rssiDbm, snrDb }) => [rssiDbm, snrDb])).toEqual([
    [-88, 7],
    [undefined, undefined],
    [undefined, undefined],
    [-100, 0],
    [undefined, 7.5],
  ]);
});

test("a version 1 forwarder is answered in version 1, beacons included", async () => {
  const old = forwarder({ version: 1 });
  await old.push(rxpk(1));
  await old.pull();
  await eventually(() => old.replies.length === 3);
  expect(old.replies.map((reply) => reply.toString("hex", 0, 4))).toEqual([
    "01abcd01",
    "01abcd04",
    "01000003",
  ]);
  expect(messages).toHaveLength(1);
});

test("odd metadata costs no frame, and a bad entry costs no neighbour", async () => {
  const entries = [
    rxpk(1, { time: "1980-01-06", freq: "x", tmms: -1 }),
    7,
    rxpk(2, { data: "@@" }),
    rxpk(3, { size: 11 }),
    rxpk(4, { tmst: undefined }),
  ];
  await forwarder().send(
    PUSH_DATA,
    JSON.stringify({ stat: { alti: -12, lati: null }, rxpk: entries }) + "\0",
  );
  await eventually(() => messages.length === 2);
  expect([messages.map(({ seq }) => seq), drops()]).toEqual([[1, 4], { "malformed-rxpk": 3 }]);
});

test("malformed datagrams are counted, and the gateway goes on", async () => {
  const sender = forwarder();
  for (const bytes of ["", "02", "03abcd000000000000000001", "02abcd090000000000000001"])
    await sender.raw(Buffer.from(bytes, "hex"));
  for (const body of ["{", "[]", "null", '{"rxpk":5}', "[".repeat(60_000)])
    await sender.send(PUSH_DATA, body);
  await forwarder().push(rxpk(1));
  expect([messages.length, drops()]).toEqual([1, { "malformed-datagram": 9 }]);
});

test("bad and missing CRCs and foreign traffic are counted apart, and their counters move nothing", async () => {
  const wild = { tmst: 3e9 };
  const sum = Buffer.of(1, 1, 1, 9, ...Buffer.alloc(10, 1 ^ 9));
  await forwarder().push(
    rxpk(1),
    rxpk(2, { ...wild, stat: -1 }),
    rxpk(3, { ...wild, stat: 0 }),
    rxpk(4, { ...wild, datr: "SF12BW125" }),
    rxpk(5, { ...wild, datr: "SF8BW500" }),
    rxpk(6, { ...wild, modu: "FSK", datr: 50_000 }),
    rxpk(7, { ...wild, datr: "SF7BW125" }, Buffer.alloc(23, 0x40)),
    rxpk(8, { ...wild, datr: "SF7BW125" }, Buffer.from(Array.from({ length: 42 }, (_, i) => i))),
    rxpk(9, { datr: "SF7BW125" }, sum),
  );
  expect(drops()).toEqual({ "bad-crc": 1, "no-crc": 1, foreign: 5 });
  expect(messages.map(({ seq, via }) => [seq, via])).toEqual([
    [1, "direct"],
    [9, "relay"],
  ]);
});

test("a frame on two channels 2 µs apart, or from two forwarders, is one message", async () => {
  await forwarder().push(rxpk(1), rxpk(1, { tmst: 1e9 + 1e5 + 2, freq: 868.3 }));
  await forwarder({ id: 2 }).push(rxpk(1, { tmst: 5 }));
  expect([messages.length, drops()]).toEqual([1, { duplicate: 2 }]);
});

test("a sum from one forwarder decodes against a message from another", async () => {
  await forwarder().push(rxpk(1));
  await forwarder({ id: 2 }).push(
    rxpk(2, { tmst: 5, datr: "SF7BW125" }, Buffer.of(1, 1, 1, 2, ...Buffer.alloc(10, 1 ^ 2))),
  );
  expect([...messages[1].payload]).toEqual(Array(10).fill(2));
});

test("another gateway's beacon is ignored", async () => {
  const beacon = {
    roundS: 60,
    position: 0,
    forPair: false,
    errorUs: 0,
    epoch: 0,
    schedule: PAPER_SETTINGS,
    losses: [],
  };
  await forwarder().push(rxpk(1, {}, encodeBeacon(framing, undefined, beacon)));
  expect([messages.length, drops()]).toEqual([0, { beacon: 1 }]);
});

test("a beacon waits for an uplink, is timed by tmst across the wrap, and goes to the latest PULL_DATA port", async () => {
  const [up, oldDown, newDown] = [forwarder(), forwarder(), forwarder()];
  await oldDown.pull();
  await newDown.pull();
  expect(gateway.beacons.sent).toBe(0);
  await up.push(rxpk(1, { tmst: 4293197684, time: "1980-01-06T00:00:00Z" }));
  await eventually(() => newDown.replies.length === 2);
  const txpk = txpkOf(newDown.replies[1]);
  expect(txpk).toMatchObject({
    imme: false,
    tmst: 230388,
    freq: 868.1,
    rfch: 0,
    powe: 14,
    datr: "SF8BW125",
    codr: "4/5",
    ipol: false,
  });
  expect(decodeBeacon(framing, undefined, Buffer.from(txpk.data, "base64")).roundS).toBe(ROUND_US / 1e6);
  expect([up.replies.length, oldDown.replies.length]).toEqual([1, 1]);
});

test("every form of a good TX_ACK means accepted, and a warning is shown once", async () => {
  const sender = forwarder();
  const warn = '{"txpk_ack":{"warn":"TX_POWER","value":12}}';
  for (const body of [
    "",
    "\0",
    '{"txpk_ack":{}}',
    '{"txpk_ack":{"error":""}}',
    '{"txpk_ack":{"error":"NONE"}}',
    warn,
    warn,
  ]) {
    await sender.send(TX_ACK, body);
  }
  await sender.pull();
  expect([gateway.beacons.refused, drops(), warnings]).toEqual([
    0,
    {},
    [expect.stringMatching(/accepted .* TX_POWER/)],
  ]);
  await sender.send(TX_ACK, '{"txpk_ack":{"error":"TOO_EARLY"}}');
  await sender.pull();
  expect([gateway.beacons.refused, warnings[1]]).toEqual([1, expect.stringMatching(/refused .* TOO_EARLY/)]);
});

test("a forwarder that is alive and hears nothing gets its likely causes named", async () => {
  const sender = forwarder();
  await sender.pull();
  expect(warnings).toEqual([]);
  hostUs += 100e6;
  await sender.pull();
  expect(warnings).toEqual([
    expect.stringMatching(/hears nothing.*lorawan_public must be false for 0x12.*868.1 MHz/),
  ]);
});
