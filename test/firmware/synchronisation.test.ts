import { Timebase } from "../../firmware/time/timebase.js";
import { modulo } from "../../shared/slot-plan.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { measureSlotAccuracy } from "../bench/slot-accuracy.js";
import { fromSensors, relayed, startField, statusOf } from "../support/field.js";

const timings = (nodes) => new Set(nodes.map((node) => statusOf(node).timing));
const ALL_SYNCHRONISED = new Set(["synchronised"]);
/** Rayleigh fading loses 20% of frames at this margin. */
const FIFTH_LOST_DB = 6.5;

/** The share of the sensor frames heard in the next stretch of time that lie inside a slot. */
function shareInSlot(run, seconds) {
  const inside = [];
  const { slotUs, settings } = run.plan;
  const note = ({ kind, endUs, airtimeUs }) =>
    kind === "sensor" && inside.push(modulo(endUs - airtimeUs, slotUs) <= settings.guardUs);
  run.gateway.receiver.on("frame", note);
  run.forSeconds(seconds);
  run.gateway.receiver.off("frame", note);
  return inside.filter(Boolean).length / inside.length;
}

test("for a day with 20% of beacons lost, frames stay in their slots and receivers mostly off", () => {
  const network = presetNetwork("field", { protocol: "none" }, 5, {
    gatewayDb: FIFTH_LOST_DB,
    relayDb: 17,
    backhaulDb: 14,
  });
  const accuracy = measureSlotAccuracy({ network, seed: 1, crystalPpm: 40, jitterUs: 2000 }, 86_400e6);
  expect(network.settings.guardUs).toBeLessThanOrEqual(12_000);
  expect(accuracy.synchronisedShare).toBeGreaterThan(0.99);
  expect(accuracy.insideShare).toBeGreaterThanOrEqual(0.999);
  expect(accuracy.worstListeningShare).toBeLessThan(0.005);
});

test("the measure fails when interrupts are far later than the firmware allows for", () => {
  const network = presetNetwork("field", { protocol: "none" }, 5);
  expect(measureSlotAccuracy({ network, seed: 1, jitterUs: 7000 }, 7200e6).insideShare).toBeLessThan(0.999);
});

test("sensors that hear only the relay synchronise from it, and their messages come through it", () => {
  const run = startField("field", {}, { sensors: 5, margins: { gatewayDb: -60 } });
  run.forSeconds(2400);
  expect(timings(run.field.sensors)).toEqual(ALL_SYNCHRONISED);
  const [sent, delivered] = [
    fromSensors(run.forSeconds(3600)).length,
    run.messages.filter((m) => m.sentAtMs > 2400e3).length,
  ];
  expect(delivered / sent).toBeGreaterThan(0.85);
});

test("nodes follow a forwarder that restarts", () => {
  const run = startField("field");
  run.forSeconds(1000);
  run.field.concentrators[0].restart(8e6);
  run.forSeconds(300);
  expect(shareInSlot(run, 600)).toBeGreaterThan(0.99);
});

test("a gateway that restarts with its store keeps the slots where they were", () => {
  const run = startField("field");
  run.forSeconds(1000);
  const { tracks } = run.gateway.receiver.timeline;
  run.gateway.disconnect();
  run.forSeconds(200);
  run.startGateway({ history: { tracks, decodedSince: () => [], counters: () => undefined } });
  expect(shareInSlot(run, 300)).toBe(1);
});

test("without beacons a node says that it is unslotted, goes on sending, and finds them again", () => {
  const run = startField("field");
  run.forSeconds(1000);
  run.gateway.disconnect();
  run.forSeconds(2 * 3600);
  expect(timings([...run.field.sensors, ...run.field.relays])).toEqual(new Set(["unslotted"]));
  expect(statusOf(run.field.sensors[0]).errorBoundUs).toBeGreaterThan(6000);
  const frames = run.forSeconds(600);
  expect([fromSensors(frames).length > 600, relayed(frames).length > 20]).toEqual([true, true]);
  run.startGateway();
  run.forSeconds(900);
  expect(shareInSlot(run, 600)).toBeGreaterThan(0.99);
});

test("a second gateway joins the first one's time, and takes over when that one dies", () => {
  const run = startField("field", { gatewayCount: 2 });
  const senders = (frames) => new Set(frames.filter(({ role }) => role === "gateway").map(({ id }) => id));
  expect(senders(run.forSeconds(1000))).toEqual(new Set([0, 1]));
  const leader = run.field.concentrators.findIndex(
    ({ eui }) => eui === run.gateway.receiver.timeline.tracks[0].forwarder,
  );
  run.field.concentrators[leader].restart(1e12);
  expect(shareInSlot(run, 3000)).toBeGreaterThan(0.999);
  expect(senders(run.forSeconds(300))).toEqual(new Set([1 - leader]));
});

test.each([
  ["when the gateway's beacons stop", 60],
  ["in a network with no beacons", 0],
])("a cooperative pair stays interleaved %s", (_, beaconPeriodS) => {
  const run = startField(
    "field",
    { protocol: "cooperative", receiveWindow: 4, beaconPeriodS },
    { sensors: 5 },
  );
  run.forSeconds(600);
  run.gateway.disconnect();
  run.forSeconds(2 * 3600);
  run.field.relays[0].boot();
  run.forSeconds(3600);
  const { slotUs } = run.plan;
  const sums = relayed(run.forSeconds(600));
  const apartSlots = sums
    .slice(1)
    .flatMap((sum, i) => (sum.id === sums[i].id ? [] : [((sum.startUs - sums[i].startUs) / slotUs) % 8]));
  expect(apartSlots.length).toBeGreaterThan(30);
  // A window may run over by one frame, to finish hearing it.
  expect(apartSlots.filter((slots) => Math.abs(slots - 4) > 1.1)).toEqual([]);
  expect(statusOf(run.field.relays[1]).timing).toBe("paired");
});

test("a beacon changes the schedule with no reflashing", () => {
  const run = startField("field", { protocol: "single" });
  run.forSeconds(400);
  const history = {
    tracks: run.gateway.receiver.timeline.tracks,
    decodedSince: () => [],
    counters: () => undefined,
  };
  run.startGateway({
    settings: { ...run.plan.settings, protocol: "sliding", maxDelayS: 40, intervalS: 35 },
    history,
  });
  run.forSeconds(300);
  const frames = run.forSeconds(1200);
  expect(statusOf(run.field.relays[0]).protocol).toBe("sliding");
  expect(relayed(frames).length).toBeLessThan(32);
  expect(fromSensors(frames).length / ((20 * 1200) / 35)).toBeCloseTo(1, 0.7);
});

test("a recorded beacon is refused, also after the node has rebooted", () => {
  const run = startField("field", { protocol: "none" }, { sensors: 1, air: { hasFading: false } });
  const recorded = run.forSeconds(1000).findLast(({ role }) => role === "gateway").signal;
  const [sensor] = run.field.sensors;
  sensor.boot();
  run.forSeconds(0.1);
  run.field.air.transmit(run.field.air.attach({ role: "relay", id: 9 }), recorded);
  run.forSeconds(0.5);
  expect(statusOf(sensor)).toMatchObject({ timing: "unslotted", counts: { beacons: 0, beaconsReplayed: 1 } });
  run.forSeconds(330);
  expect(statusOf(sensor).timing).toBe("synchronised");
});

test("a pair beacon that starts on top of the gateway's does not hide it for good", () => {
  // The lead's own rounds start at its boot, and its place is one beacon after the gateway's.
  const run = startField("field", { protocol: "cooperative" }, { sensors: 3, crystalPpm: 0 });
  for (const relay of run.field.relays) relay.powerOff();
  const beaconUs = run.forSeconds(130).find(({ role }) => role === "gateway").startUs;
  run.field.time.runUntil(beaconUs + 120e6 - run.plan.beaconSpacingUs);
  run.field.relays[0].boot();
  run.forSeconds(1);
  expect(statusOf(run.field.relays[0]).timing).toBe("unslotted");
  run.forSeconds(400);
  expect(statusOf(run.field.relays[0]).timing).toBe("synchronised");
});

test.each([
  ["aloha", "single"],
  ["aloha", "cooperative"],
  ["slotted", "cooperative"],
  ["slotted", "immediate"],
  ["slotted", "sliding"],
  ["scheduled", "single"],
  ["scheduled", "sliding"],
])("no step back in network time stalls a node (%s, %s)", (access, protocol) => {
  const { observe } = Timebase.prototype;
  let stepCount = 0;
  const spy = jest.spyOn(Timebase.prototype, "observe").mockImplementation(function (seen) {
    const stepUs = ++stepCount * 3_601_234_567;
    return observe.call(this, { ...seen, networkUs: seen.networkUs + 1e13 - stepUs, epoch: stepCount });
  });
  const run = startField("field", { access, protocol, receiveWindow: 1, intervalS: 10 }, { sensors: 10 });
  run.forSeconds(1800);
  spy.mockRestore();
  run.forSeconds(900);
  const frames = run.forSeconds(120);
  const senderCount = (sent) => new Set(sent.map(({ id }) => id)).size;
  expect(stepCount).toBeGreaterThan(20);
  expect([senderCount(fromSensors(frames)), senderCount(relayed(frames))]).toEqual([
    10,
    run.field.relays.length,
  ]);
});
