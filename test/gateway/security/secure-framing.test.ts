import { Receiver } from "../../../gateway/receiver/receiver.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import { createKeys } from "../../../gateway/network/keys.js";
import { airtimeUs } from "../../../shared/airtime.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { sealReading } from "../../../shared/security/seal.js";
import { fieldSettings } from "../../../shared/settings.js";
import { tuningOf } from "../../../tools/simulator/air.js";
import { Ledger } from "../../../tools/simulator/ledger.js";
import { randomBytes, seededRandom } from "../../../tools/random.js";
import { relayed, startField, statusOf } from "../../support/field.js";

const GENERATION = 2 ** 32;
const plan = checkNetwork({ ...fieldSettings("EU868"), networkId: 77_777 });

/** A gateway, and sensor 300 sending under whichever counter the test likes. */
function bench({ history, keys = createKeys({ sensors: [{ id: 300 }], relays: [] }) } = {}) {
  const receiver = new Receiver(plan, { keys, history });
  let [timeUs, outcome] = [0, undefined];
  receiver
    .on("delivery", ({ message }) => (outcome = message.counter))
    .on("drop", (reason) => (outcome = reason));
  const cipher = nodeAes(keys.sensors.get(300).key);
  const frameOf = (counter, framing = plan.framing) =>
    framing.encodeSensorFrame(sealReading(framing, cipher, 300, counter, new Uint8Array(10)));
  const hear = (bytes) => {
    timeUs += 200e6;
    receiver.receive({
      forwarder: "a",
      arrivedUs: timeUs,
      tmst: timeUs % 2 ** 32,
      spreadingFactor: 8,
      bandwidthHz: 125e3,
      crc: "good",
      bytes,
    });
    return outcome;
  };
  return { receiver, keys, frameOf, hear, send: (counter) => hear(frameOf(counter)) };
}

test("a sensor that reboots, is unheard for thousands of messages, or is provisioned again is taken at once", () => {
  const counters = [0, 1, 257, 10_000, 19_000, GENERATION, GENERATION + 1, 2 * GENERATION + 5];
  expect(counters.map(bench().send)).toEqual(counters);
});

test.each([300_000, 5 * GENERATION + 9000])(
  "a sensor as far on as %i comes back by itself, on two frames that agree",
  (start) => {
    const { send } = bench();
    send(0);
    const outcomes = Array.from({ length: 30 }, (_, i) => send(start + i));
    const found = outcomes.indexOf("resynchronising");
    expect(found).toBeGreaterThanOrEqual(0);
    expect(outcomes.slice(found + 1)).toEqual(outcomes.map((_, i) => start + i).slice(found + 1));
  },
);

test("a late message is taken, and no message twice", () => {
  const { send } = bench();
  expect([10, 12, 11, 11, 12, 10].map(send)).toEqual([10, 12, 11, "replay", "replay", "replay"]);
  for (let counter = 100; counter < 400; counter++) send(counter);
  expect([send(12), send(100), send(399)]).toEqual(["replay", "replay", "replay"]);
});

test("replays are refused after the gateway restarts", () => {
  const { send } = bench({
    history: { tracks: [], decodedSince: () => [], counters: () => ({ floor: 9000, accepted: [9002] }) },
  });
  expect([8999, 9002, 9001, 9003].map(send)).toEqual(["replay", "replay", 9001, 9003]);
});

test("a frame with any bit flipped is refused, and the real one is still taken", () => {
  const { hear, frameOf } = bench();
  const frame = frameOf(5);
  const outcomes = Array.from({ length: 8 * frame.length }, (_, bit) =>
    hear(frame.map((byte, i) => (i === bit >> 3 ? byte ^ (1 << (bit % 8)) : byte))),
  );
  expect(new Set(outcomes)).toEqual(new Set(["foreign", "unknown-node", "bad-tag"]));
  expect(hear(frame)).toBe(5);
});

test.each([
  [77_777 ^ (1 << 12), "foreign"],
  [77_777 ^ 1, "unknown-node"],
])("network %i is ignored, even with the same key", (networkId, reason) => {
  const { hear, frameOf } = bench();
  expect(hear(frameOf(5, checkNetwork({ ...plan.settings, networkId }).framing))).toBe(reason);
});

test("a revoked sensor is refused from then on", () => {
  const { send, receiver, keys } = bench();
  expect(send(1)).toBe(1);
  receiver.authenticator.keys = { ...keys, sensors: new Map() };
  expect(send(2)).toBe("unknown-node");
});

test("a relay holds no sensor's key, and its frames cannot be replayed or altered", () => {
  const run = startField("field", {}, { air: { hasFading: false } });
  const sensorKeys = run.field.sensors.map(({ settings }) => settings.keys.node);
  expect(sensorKeys.filter((key) => JSON.stringify(run.field.relays[0].settings).includes(key))).toEqual([]);
  const { bytes } = relayed(run.forSeconds(300))[2].signal;
  const [{ eui: forwarder, tmst }] = run.field.concentrators;
  const reception = {
    forwarder,
    tmst,
    arrivedUs: 300e6,
    spreadingFactor: 7,
    bandwidthHz: 125e3,
    crc: "good",
  };
  run.gateway.receiver.receive({ ...reception, bytes });
  run.gateway.receiver.receive({
    ...reception,
    bytes: bytes.map((byte, i) => (i === bytes.length - 8 ? byte ^ 1 : byte)),
  });
  expect(run.drops.slice(-2)).toEqual(["replay", "bad-tag"]);
});

test.each(["single", "sliding"])(
  "forged frames that a %s relay sums yield no wrong message, and their damage ends",
  (protocol) => {
    const ledger = new Ledger(0, 4000e6);
    const linkGainDb = (from, to) =>
      from.id === 99 && to.role === "gateway"
        ? -Infinity
        : to.role === "gateway" && from.role === "sensor"
          ? -129
          : -120;
    const reading = (payload, sensor, counter) => ledger.read(payload, sensor, counter);
    const run = startField("field", { protocol }, { reading, air: { linkGainDb } });
    const { air, time, sensors } = run.field;
    const forger = air.attach({ role: "sensor", id: 99 });
    const random = seededRandom(5);
    air.onTransmission = ({ from }) =>
      from !== forger && from.site.role === "sensor" && ledger.sensorSent(from.site.id, time.nowUs);
    run.gateway.receiver.on("delivery", ({ message }) => ledger.delivered(message, time.nowUs));
    for (let i = 0; i < 400; i++) {
      // The worst forgery takes the name of a message that the gateway has, or soon will.
      const victim = sensors[i % 20];
      const seq = Math.max(0, statusOf(victim).nextCounter - (i % 3)) % 4096;
      const bytes = run.plan.framing.encodeSensorFrame({
        sensor: victim.settings.id,
        seq,
        body: randomBytes(random, 14),
      });
      const tuning = tuningOf({ frequencyHz: 868_100_000, spreadingFactor: 8, syncWord: 0x12 });
      air.transmit(forger, { tuning, powerDbm: 14, bytes, durationUs: airtimeUs(8, 18), hasCrc: true });
      run.forSeconds(4.7);
    }
    expect(run.drops).toContain("bad-tag");
    run.forSeconds(2300);
    const { wrong, duplicates, mlrByHalf, directLoss } = ledger.tally();
    expect([wrong, duplicates]).toEqual([0, 0]);
    expect(mlrByHalf[1]).toBeLessThan(0.65 * directLoss);
  },
);

test("a replayed or forged report with a wild counter moves no clock", () => {
  const { receiver, send, frameOf } = bench();
  send(1);
  const tracks = structuredClone(receiver.timeline.tracks);
  const report = {
    forwarder: "a",
    arrivedUs: 201e6,
    tmst: 3e9,
    spreadingFactor: 8,
    bandwidthHz: 125e3,
    crc: "good",
  };
  for (const bytes of [frameOf(1), frameOf(2).fill(0, 4)]) receiver.receive({ ...report, bytes });
  expect(receiver.timeline.tracks).toEqual(tracks);
});
