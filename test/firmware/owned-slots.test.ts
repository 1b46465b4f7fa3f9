import fc from "fast-check";
import { nodeSettingsFor } from "../../gateway/network/node-settings.js";
import { checkNetwork, SettingsError } from "../../shared/check-settings.js";
import { fieldSettings, fromStored, withSensorSlots } from "../../shared/settings.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { DARK, FAULTLESS, ofKind, startAudit } from "../support/audit.js";
import { fromSensors, statusOf } from "../support/field.js";

const SCHEDULED = { access: "scheduled" };
const STRONG = { air: { hasFading: false } };
const idsTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const collisionsIn = (frames) =>
  frames.filter((frame, i) => i > 0 && frame.startUs < frames[i - 1].endUs).length;

test("no two owners share a slot, none has a slot in a round, and each sensor has its turn", () => {
  const settings = fc.record({
    protocol: fc.constantFrom("none", "immediate", "single", "sliding"),
    relayCount: fc.integer({ min: 1, max: 6 }),
    beaconPeriodS: fc.constantFrom(20, 60, 300),
    payloadBytes: fc.integer({ min: 2, max: 40 }),
  });
  const property = fc.property(settings, fc.integer({ min: 1, max: 400 }), (changes, sensorCount) => {
    const ids = idsTo(sensorCount);
    let plan;
    try {
      plan = checkNetwork(
        withSensorSlots(
          { ...fieldSettings("EU868"), ...SCHEDULED, intervalS: 3600, maxDelayS: 300, ...changes },
          ids,
        ),
      );
    } catch (error) {
      fc.pre(!(error instanceof SettingsError));
      throw error;
    }
    const first = Math.floor(1.8e15 / plan.slotUs);
    const last = first + (3 * Math.max(plan.cycleUs, plan.roundPeriodUs)) / plan.slotUs;
    const taken = [];
    for (const id of ids) {
      expect(plan.nextOwnedSlot(id, first)).toBeLessThan(last);
      for (let slot = first; (slot = plan.nextOwnedSlot(id, slot)) < last; slot++) taken.push(slot);
    }
    for (let relay = 0; relay < changes.relayCount && changes.protocol !== "none"; relay++) {
      for (let slot = first; (slot = plan.nextTurn(relay, slot)) < last; slot++)
        for (let i = 0; i < plan.turnSlots; i++) taken.push(slot + i);
    }
    expect(new Set(taken).size).toBe(taken.length);
    expect(taken.filter((slot) => plan.touchesRound(plan.frameStartUs(slot), plan.sensorAirtimeUs))).toEqual(
      [],
    );
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test.each([
  ["sliding", 1],
  ["sliding", 3],
  ["immediate", 1],
  ["single", 1],
])("nothing collides, and a %s relay hears every sensor (%i of them)", (protocol, relayCount) => {
  const audit = startAudit(1, { ...SCHEDULED, protocol, relayCount }, STRONG);
  audit.forSeconds(1200);
  const heard = () => statusOf(audit.field.relays[0]).counts.heard;
  const before = heard();
  const frames = audit.forSeconds(1500);
  expect(collisionsIn(frames)).toBe(0);
  expect(Math.abs(heard() - before - ofKind(fromSensors(frames), "message").length)).toBeLessThanOrEqual(1);
});

test("sensors that were provisioned for a smaller network take their slots from the beacons", () => {
  const audit = startAudit(1, SCHEDULED, { sensors: 30, ...STRONG });
  const { field } = audit;
  const smaller = presetNetwork("field", SCHEDULED, 6);
  expect(smaller.settings.sensorSlots).toBeLessThan(field.options.network.settings.sensorSlots);
  for (const node of [...field.sensors.slice(0, 6), ...field.relays]) {
    node.settings = nodeSettingsFor(smaller, field.keys, node.settings.role, node.settings.id);
    node.boot();
  }
  audit.forSeconds(900);
  expect(collisionsIn(audit.forSeconds(1500))).toBe(0);
});

test("ids with gaps still get a slot each", () => {
  const ids = [1, 9, 17, 100, 4095];
  const { sensorSlots } = withSensorSlots({ ...fieldSettings("EU868"), ...SCHEDULED }, ids);
  expect(new Set(ids.map((id) => id % sensorSlots)).size).toBe(ids.length);
  expect(sensorSlots).toBeLessThan(40);
});

test("a sensor that has never had the time still sends", () => {
  const audit = startAudit(600, SCHEDULED, { sensors: 1, ...STRONG });
  const [sensor] = audit.field.sensors;
  audit.stopGateway();
  audit.field.relays[0].powerOff();
  sensor.boot();
  expect(ofKind(audit.forSeconds(600), "message").length).toBeGreaterThan(20);
  expect(statusOf(sensor).timing).toBe("unslotted");
});

test("while the gateway is dark for hours, the relay keeps its sensors in their slots, and hands them back", () => {
  const audit = startAudit(1, SCHEDULED, { sensors: 10 });
  const timings = () => new Set(audit.field.sensors.map((sensor) => statusOf(sensor).timing));
  audit.forSeconds(1200);
  const dark = audit.cutFor(4 * 3600, DARK).filter(({ role }) => role !== "gateway");
  expect(timings()).toEqual(new Set(["paired"]));
  expect(collisionsIn(dark) / dark.length).toBeLessThan(0.002);
  audit.forSeconds(1800);
  expect(timings()).toEqual(new Set(["synchronised"]));
  expect(collisionsIn(audit.forSeconds(900))).toBe(0);
  expect(audit.faults()).toMatchObject({ ...FAULTLESS, missing: expect.any(Number) });
});

test("a board stores owned slots in a form that release 1 reads as slotted access", () => {
  const network = presetNetwork("field", { ...SCHEDULED, framing: "paper" }, 6);
  const stored = nodeSettingsFor(network, undefined, "sensor", 1).network;
  expect(stored.access).toBe("slotted");
  expect(fromStored(stored)).toEqual(network.settings);
});
