import { decodeBeacon } from "../../shared/frames/beacon.js";
import { nodeAes } from "../../gateway/security/aes.js";
import { SLOW_NETWORK } from "../bench/battery-run.js";
import { startField, statusOf } from "../support/field.js";

const HOUR_S = 3600;

/** The share of readings that lie inside their own slot, by the time of the last beacon on the air. */
function shareInOwnSlot({ plan, field }, frames) {
  const cipher = nodeAes(field.keys.beacon);
  const inside = [];
  let offsetUs;
  for (const { role, id, signal, startUs } of frames) {
    const beacon = role !== "sensor" && decodeBeacon(plan.framing, cipher, signal.bytes);
    if (beacon) offsetUs = beacon.roundS * 1e6 + beacon.position * plan.beaconSpacingUs - startUs;
    if (role !== "sensor" || offsetUs === undefined || !plan.framing.decodeSensorFrame(signal.bytes))
      continue;
    const slot = Math.floor((startUs + offsetUs) / plan.slotUs);
    inside.push(
      startUs + offsetUs - slot * plan.slotUs <= plan.settings.guardUs &&
        plan.nextOwnedSlot(id, slot) === slot,
    );
  }
  return inside.filter(Boolean).length / inside.length;
}

test.each([240, 600])(
  "awake sensors that hear only a relay stay synchronised with beacons every %i s",
  (beaconPeriodS) => {
    const run = startField(
      "field",
      { ...SLOW_NETWORK, intervalS: 120, beaconPeriodS },
      { sensors: 4, margins: { gatewayDb: -60 } },
    );
    run.forSeconds(HOUR_S);
    const total = (name) => run.field.sensors.reduce((sum, sensor) => sum + statusOf(sensor).counts[name], 0);
    const [sent, unslotted] = [total("sent"), total("sentUnslotted")];
    expect(shareInOwnSlot(run, run.forSeconds(4 * HOUR_S))).toBeGreaterThan(0.98);
    expect((total("sentUnslotted") - unslotted) / (total("sent") - sent)).toBeLessThan(0.02);
  },
);

test("after a reboot, a secure node takes the very next of slow beacons, and still refuses the last", () => {
  const run = startField(
    "field",
    { ...SLOW_NETWORK, protocol: "none" },
    { sensors: 1, air: { hasFading: false } },
  );
  const recorded = run.forSeconds(HOUR_S + 50).findLast(({ role }) => role === "gateway").signal;
  const [sensor] = run.field.sensors;
  sensor.boot();
  run.forSeconds(1);
  run.field.air.transmit(run.field.air.attach({ role: "relay", id: 9 }), recorded);
  run.forSeconds(301);
  expect(statusOf(sensor).counts).toMatchObject({ beacons: 1, beaconsReplayed: 1 });
});

test.each([
  ["awake", undefined],
  ["crystal", { oscillator: "crystal" }],
  ["RC", { oscillator: "rc" }],
])("a relay keeps %s sensors in their slots through a dark night, and hands them back", (_, battery) => {
  const run = startField("field", SLOW_NETWORK, { sensors: 6, battery });
  run.forSeconds(2 * HOUR_S);
  const { tracks } = run.gateway.receiver.timeline;
  const meter = run.field.meterSensors();
  run.gateway.disconnect();
  expect(shareInOwnSlot(run, run.forSeconds(8 * HOUR_S))).toBeGreaterThan(0.97);
  run.startGateway({ history: { tracks, decodedSince: () => [], counters: () => undefined } });
  run.forSeconds(HOUR_S);
  expect(shareInOwnSlot(run, run.forSeconds(2 * HOUR_S))).toBe(1);
  expect(meter()?.meanMa ?? 0).toBeLessThan(0.25);
});
