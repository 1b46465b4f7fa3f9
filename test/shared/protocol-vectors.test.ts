import { createCipheriv } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Receiver } from "../../gateway/receiver/receiver.js";
import { nodeAes } from "../../gateway/security/aes.js";
import { checkNetwork } from "../../shared/check-settings.js";
import { slidingColumns } from "../../shared/codes/sliding-matrix.js";
import { decodeBeacon } from "../../shared/frames/beacon.js";
import { parseEnvelope } from "../../shared/frames/envelope.js";
import { decodeReport, encodeReport } from "../../shared/frames/health.js";
import { decodeAccounts, encodeReceipt, openReceipt } from "../../shared/frames/receipt.js";
import { decodeSliding } from "../../shared/frames/sliding.js";
import { fieldSettings } from "../../shared/settings.js";
import { finish } from "../../shared/work.js";
import { ROOT } from "../support/cli.js";

// A second implementation, written from docs/protocol.md with OpenSSL and none of the product's code.

const NETWORK = 0x12345;
const MESSAGES = [
  [3, 4346],
  [3, 4347],
  [3, 4350],
  [4, 7],
  [9, 100],
  [9, 101],
].map(([id, counter], i) => ({
  id,
  counter,
  payload: Buffer.from(Array.from({ length: 10 }, (_, j) => (16 + j) * (i + 1))),
}));

const AGES_S = [700, 690, 650, 698, 685, 660];
const KINDS = ["sensor", "sum", "sliding", "beacon", "owned", "logged", "repair", "receipt", "report"];

const keyOf = (byte) => Buffer.alloc(16, byte);
const bits = (value, count) => (count === 0 ? "" : value.toString(2).padStart(count, "0").slice(-count));
const packed = (text) => Buffer.from(text.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, "0"), 2)));
const rice = (value, b) => "0".repeat(value >> b) + "1" + bits(value, b);
const gamma = (value) => "0".repeat(value.toString(2).length - 1) + value.toString(2);
const xor = (bodies) =>
  bodies.reduce((sum, body) => sum.map((byte, i) => byte ^ body[i]), Buffer.alloc(bodies[0].length));

function crc(bytes) {
  let value = 0xffff;
  for (const bit of [...bytes].map((byte) => bits(byte, 8)).join(""))
    value = ((value << 1) ^ (value >> 15 !== +bit ? 0x1021 : 0)) & 0xffff;
  return packed(bits(value, 16));
}

function columns(relay, counter, n, k) {
  const [G, b] = [0x9e3779b1n, BigInt(k - 1)];
  const [mask, h] = [2n ** b - 1n, (b + 1n) / 2n];
  let key = BigInt(relay * 4096 + (counter % 4096));
  return Array.from({ length: n }, (_, index) => {
    const i = BigInt(index);
    if ((i & mask) === 0n) {
      const p = BigInt.asUintN(32, (key + 1n) * G);
      key = BigInt.asUintN(32, (p ^ (p >> 15n)) * G);
    }
    let v = ((i + (key >> 20n)) * ((key >> 8n) | 1n)) & mask;
    v = ((v ^ (v >> h)) * G) & mask;
    v = ((v ^ (v >> h)) * (key | 1n)) & mask;
    return n <= k ? 2 ** index : Number(v) * 2 + (v.toString(2).split("1").length % 2);
  });
}

function framesFor(isSecure) {
  const marker = isSecure ? "01" + bits(NETWORK >> 12, 6) : bits(0x58, 8);
  const seqBits = isSecure ? 12 : 8;
  const seal = (key, kind, source, counter, header, plaintext) => {
    const nonce = packed(marker + bits(kind, 8) + bits(NETWORK, 24) + bits(source, 16) + bits(counter, 48));
    const ccm = createCipheriv("aes-128-ccm", keyOf(key), nonce, { authTagLength: 4 });
    ccm.setAAD(header, { plaintextLength: plaintext.length });
    return Buffer.concat([ccm.update(plaintext), ccm.final(), ccm.getAuthTag()]);
  };
  const nameOf = ({ id, counter }) =>
    packed(bits(isSecure ? id ^ NETWORK : id, seqBits) + bits(counter, seqBits));
  const bodyOf = ({ id, counter, payload }) =>
    isSecure ? seal(id, 0, id, counter, Buffer.alloc(0), payload) : payload;
  const envelope = (key, kind, source, counter, content) => {
    const length = content.length + (isSecure ? 8 : 6);
    const isBare = isSecure ? length === 18 : length > 10 && length % 2 === 0;
    const covered = Buffer.concat([
      packed(marker + bits(kind, 4) + bits(counter, 12) + bits(source, 8)),
      content,
      Buffer.alloc(+isBare),
    ]);
    return Buffer.concat([
      covered,
      isSecure ? seal(key, kind, source, counter, covered, Buffer.alloc(0)) : crc(covered),
    ]);
  };
  const pair = [MESSAGES[0], MESSAGES[3]];
  const sum = Buffer.concat([...pair.map(nameOf), xor(pair.map(bodyOf))]);
  const names = [
    gamma(4) + bits(4346, seqBits) + rice(2, 0) + rice(1, 3) + gamma(2),
    gamma(1) + bits(7, seqBits) + rice(0, 0),
    gamma(5) + bits(100, seqBits) + rice(1, 0) + rice(1, 3),
  ];
  const nameList = gamma(3) + bits(0, 2) + names.join("");
  const sumsOver = (messages, counter, k) =>
    Array.from({ length: k }, (_, j) =>
      xor(messages.filter((_, i) => (columns(1, counter, messages.length, k)[i] >> j) & 1).map(bodyOf)),
    );
  const sliding = [packed(bits(4, 5) + rice(47, 6) + nameList), ...sumsOver(MESSAGES, 5001, 4)];
  const place = bits(70_000, 24) + bits(300, 12);
  const logged = [
    packed(bits(4, 5) + place + rice(47, 6) + nameList + "0" + "1" + "000100"),
    ...sumsOver(MESSAGES.toSpliced(3, 1), 5002, 4),
    bodyOf(MESSAGES[3]),
  ];
  const ages = bits(6, 5) + AGES_S.map((ageS) => bits(700 - ageS, 6)).join("");
  const repair = [packed(bits(4, 5) + place + gamma(701) + nameList + ages), ...sumsOver(MESSAGES, 5003, 4)];
  const blocked = [3, 5, 1, 3, 3].map(gamma).join("");
  const requests = [2, 3, 4, 2, 5].map(gamma).join("");
  const receipt = packed(gamma(1) + bits(1, 7) + blocked + "1" + bits(70_000, 24) + requests);
  const report = Buffer.of(0, 0x86, 0, 12, 0, 0, 90, 7, 41, 195, 0, 2);
  const roundS = 1_800_000_060;
  const beacon = Buffer.of(...packed(bits(roundS >> 12, 24)), 1, 7, 0x51, 11, 0, 25, 0, 0, 175, 2, 25, 255);
  return {
    sensor: Buffer.concat([
      isSecure ? packed(marker) : Buffer.alloc(0),
      nameOf(MESSAGES[0]),
      bodyOf(MESSAGES[0]),
    ]),
    sum: isSecure ? envelope(0xaa, 1, 1, 5000, sum) : sum,
    sliding: envelope(0xaa, 2, 1, 5001, Buffer.concat(sliding)),
    owned: envelope(0xbb, 3, 0, roundS, Buffer.of(...beacon, 0, 24)),
    logged: envelope(0xaa, 6, 1, 5002, Buffer.concat(logged)),
    repair: envelope(0xaa, 7, 1, 5003, Buffer.concat(repair)),
    receipt: envelope(0xbb, 5, 0, roundS, receipt),
    report: envelope(3, 8, 3, 4351, report),
    beacon: envelope(0xbb, 3, 0, roundS, beacon),
    third: Buffer.concat([
      isSecure ? packed(marker) : Buffer.alloc(0),
      nameOf(MESSAGES[2]),
      bodyOf(MESSAGES[2]),
    ]),
  };
}

const manual = readFileSync(join(ROOT, "docs/protocol.md"), "utf8");
const vector = (framing, kind) =>
  Buffer.from(new RegExp(`^${framing} +${kind} +(\\w+)`, "m").exec(manual)[1], "hex");

describe.each(["paper", "secure"])("the manual's %s vectors", (framing) => {
  const frames = framesFor(framing === "secure");
  const plan = checkNetwork({ ...fieldSettings("EU868"), framing, networkId: NETWORK, relayCount: 2 });

  test.each(KINDS)("%s follows from the manual's text", (kind) => {
    expect(frames[kind].toString("hex")).toBe(vector(framing, kind).toString("hex"));
  });

  test.each(["sliding", "logged"])("are decoded by the gateway, with the %s frame", (kind) => {
    const nodeKeys = (entries) =>
      new Map(entries.map(([id, byte]) => [id, { key: keyOf(byte), generation: 0 }]));
    const keys = {
      beacon: keyOf(0xbb),
      sensors: nodeKeys([
        [3, 3],
        [4, 4],
        [9, 9],
      ]),
      relays: nodeKeys([[1, 0xaa]]),
    };
    const receiver = new Receiver(plan, { keys });
    const payloads = [];
    receiver.on("delivery", ({ message }) => payloads.push(Buffer.from(message.payload).toString("hex")));
    const heard = [
      [8, vector(framing, "sensor")],
      [7, vector(framing, "sum")],
      [7, vector(framing, kind)],
      [8, frames.third],
    ];
    heard.forEach(([spreadingFactor, bytes], i) =>
      receiver.receive({
        forwarder: "a",
        arrivedUs: 0,
        tmst: i * 1e6,
        spreadingFactor,
        bandwidthHz: 125e3,
        crc: "good",
        bytes,
      }),
    );
    expect(payloads.sort()).toEqual(MESSAGES.map(({ payload }) => payload.toString("hex")));
  });

  const cipherOf = (byte) => (plan.framing.secure ? nodeAes(keyOf(byte)) : undefined);
  const envelopeOf = (kind) => parseEnvelope(plan.framing, vector(framing, kind));

  test.each([
    ["beacon", 0],
    ["owned", 24],
  ])("%s is decoded by a node", (kind, sensorSlots) => {
    expect(decodeBeacon(plan.framing, cipherOf(0xbb), vector(framing, kind))).toMatchObject({
      roundS: 1_800_000_060,
      epoch: 7,
      schedule: { maxDelayS: 25, intervalS: 17.5, sensorSlots },
      losses: [0.1, undefined],
    });
  });

  test("the repair gives its place, its ages and its sums", () => {
    const repair = decodeSliding(plan.framing, envelopeOf("repair"));
    expect(repair).toMatchObject({ place: { from: 70_000, held: 300 }, agesS: AGES_S });
    expect(repair.sums.map(({ names }) => names.map((name) => repair.names.indexOf(name)))).toEqual(
      [0, 1, 2, 3].map((j) => columns(1, 5003, 6, 4).flatMap((column, i) => ((column >> j) & 1 ? i : []))),
    );
  });

  test("the receipt is the gateway's, and opens in its own round only", () => {
    const frame = vector(framing, "receipt");
    const log = { settled: 70_000, end: 70_010, requests: [{ from: 70_002, length: 4, count: 2 }] };
    const blocked = [
      [4, 4],
      [7, 9],
    ];
    const accounts = [{ relay: 1, blocked, log }];
    const open = (roundS) => openReceipt(plan.framing, cipherOf(0xbb), roundS, frame);
    expect(Buffer.from(encodeReceipt(plan.framing, cipherOf(0xbb), 1_800_000_060, accounts))).toEqual(frame);
    expect([...decodeAccounts(open(1_800_000_060))]).toEqual(accounts);
    expect(open(1_800_000_120)).toBeUndefined();
  });

  test("the report is a node's", () => {
    const health = {
      ...{ role: "sensor", id: 3, isInStep: true, resetCause: "brown-out", restarts: 12, uptimeS: 5400 },
      ...{ worstLateMs: 7, lowestFreeKb: 41, batteryMv: 3900, failures: 2 },
    };
    expect(decodeReport(envelopeOf("report"))).toEqual(health);
    expect(Buffer.from(encodeReport(plan.framing, cipherOf(3), 4351, health))).toEqual(
      vector(framing, "report"),
    );
  });
});

test("the manual's columns are the product's, at every size", () => {
  for (let k = 1; k <= 30; k++) {
    for (const n of [k, 255])
      expect([...finish(slidingColumns(3 * k, 999 * k, n, k))]).toEqual(columns(3 * k, 999 * k, n, k));
  }
});
