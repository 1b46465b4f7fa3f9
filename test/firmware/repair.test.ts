import { nodeAes } from "../../gateway/security/aes.js";
import { logCapacity } from "../../shared/codes/sliding-size.js";
import { decodeBeacon } from "../../shared/frames/beacon.js";
import { encodeReceipt } from "../../shared/frames/receipt.js";
import { MemoryStorage } from "../../tools/simulator/memory-storage.js";
import { airtimeS, DARK, FAULTLESS, ofKind, startAudit } from "../support/audit.js";
import { fromSensors, statusOf } from "../support/field.js";

const fromRelays = (frames) => frames.filter(({ role }) => role === "relay");
const gaveUp = (audit) => statusOf(audit.field.relays[0]).counts.discarded;
const forwardedIn = (frames) =>
  ofKind(frames, "logged").flatMap((frame) => frame.parse().forwarded.map(({ sensor }) => sensor));

/** Runs until the relay has sent this many repairs. */
function intoRepair(audit, count) {
  for (let second = 0, sent = 0; sent < count; second++) {
    expect(second).toBeLessThan(600);
    sent += ofKind(audit.forSeconds(1), "repair").length;
  }
}

test.each([
  ["slotted", { access: "slotted" }],
  ["scheduled", { access: "scheduled" }],
  ["pure ALOHA", { access: "aloha" }],
  ["paper framing", { framing: "paper" }, 600],
  ["two relays that both hear everything", { relayCount: 2 }],
])(
  "all that the relay heard in a long outage arrives, once and rightly timed: %s",
  (_, settings, darkS = 1200) => {
    const audit = startAudit(darkS + 600, settings);
    audit.cutFor(darkS, DARK);
    expect(audit.ledger.outstanding).toBeGreaterThan(darkS * 0.9);
    audit.forSeconds(1800);
    expect(audit.faults()).toEqual(FAULTLESS);
    expect(gaveUp(audit)).toBe(0);
  },
);

test("light loss is mended with no round trip", () => {
  const audit = startAudit(3600);
  const frames = audit.forSeconds(4200);
  expect(audit.faults()).toEqual(FAULTLESS);
  // One faded frame makes it two batches of 25 s. A round trip would add a minute.
  expect(audit.ledger.tally().p95DelayS).toBeLessThan(50);
  expect(ofKind(frames, "repair").length).toBeLessThan(0.05 * ofKind(frames, "logged").length);
});

test("the relay forwards blocked sensors, and goes back to sums afterwards", () => {
  const audit = startAudit(1800);
  const before = audit.forSeconds(600);
  const during = audit.cutFor(600, ["gateway"], [1, 10]);
  audit.forSeconds(300);
  const after = audit.forSeconds(600);
  expect(new Set(forwardedIn(during))).toEqual(new Set([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]));
  expect(forwardedIn(during).length).toBeGreaterThan(200);
  expect(forwardedIn(after).length).toBeLessThan(10);
  expect(airtimeS(fromRelays(after))).toBeLessThan(1.15 * airtimeS(fromRelays(before)));
  expect(audit.faults()).toEqual(FAULTLESS);
});

test("while it catches up, the relay keeps to a 1% band and live messages are not starved", () => {
  const audit = startAudit(900, { relayFrequencyHz: 868_300_000 }, { sensors: 8 });
  const frames = [...audit.cutFor(900, DARK), ...audit.forSeconds(2700)];
  expect(airtimeS(fromRelays(frames))).toBeLessThanOrEqual(36);
  const live = audit.messages.filter(({ via, sentAtMs }) => via === "relay" && sentAtMs > 1620e3);
  const delaysS = live.map(({ sentAtMs, receivedAtMs }) => (receivedAtMs - sentAtMs) / 1000);
  expect(delaysS.sort((a, b) => a - b)[delaysS.length >> 1]).toBeLessThan(60);
  audit.forSeconds(1800);
  expect(audit.faults()).toEqual(FAULTLESS);
});

test("while it catches up, the relay still hears the sensors", () => {
  const audit = startAudit(1200);
  audit.cutFor(1200, DARK);
  intoRepair(audit, 1);
  const heard = () => statusOf(audit.field.relays[0]).counts.heard;
  const before = heard();
  const frames = audit.forSeconds(240);
  expect(ofKind(frames, "repair").length).toBeGreaterThan(30);
  expect((heard() - before) / fromSensors(frames).length).toBeGreaterThan(0.75);
});

test("a log that overflows keeps the newest, and the relay reports what it gave up", () => {
  const audit = startAudit(2400, { access: "scheduled" });
  const reports = [];
  audit.receiver.on("health", ({ role, gaveUp }) => role === "relay" && reports.push(gaveUp));
  audit.cutFor(2400, DARK);
  const owed = audit.ledger.outstanding;
  audit.forSeconds(6000);
  const { missing, ...others } = audit.faults();
  expect(others).toEqual({ wrong: 0, duplicates: 0, mistimed: 0 });
  expect(owed - missing).toBeGreaterThan(0.85 * logCapacity(14));
  // It also counts what it could not know that the gateway had: at most the last few rounds before the outage.
  expect(gaveUp(audit) - missing).toBeGreaterThanOrEqual(0);
  expect(gaveUp(audit) - missing).toBeLessThan(450);
  expect(reports.at(-1)).toBe(gaveUp(audit));
});

test("unsolved sums and debts outlast restarts of the gateway in the middle of a repair", () => {
  const audit = startAudit(1200);
  audit.cutFor(600, DARK);
  for (let restart = 0; restart < 3; restart++) {
    intoRepair(audit, 4);
    const owed = audit.receiver.owed.get(0);
    expect(owed).toBeGreaterThan(100);
    audit.startGateway();
    expect(audit.receiver.owed.get(0)).toBe(owed);
  }
  audit.forSeconds(1500);
  expect(audit.faults()).toEqual(FAULTLESS);
});

test("a gateway that was switched off gets what it missed", () => {
  const audit = startAudit(900);
  audit.forSeconds(100);
  audit.stopGateway();
  audit.field.concentrators[0].restart(700e6);
  audit.forSeconds(700);
  audit.startGateway();
  audit.forSeconds(1500);
  expect(audit.faults()).toEqual(FAULTLESS);
});

test("a relay that restarts loses its log, and nothing else", () => {
  const audit = startAudit(600);
  audit.cutFor(300, DARK);
  const lost = audit.ledger.outstanding;
  audit.field.relays[0].boot();
  audit.forSeconds(900);
  expect(audit.faults()).toMatchObject({ wrong: 0, duplicates: 0, mistimed: 0 });
  expect(Math.abs(audit.faults().missing - lost)).toBeLessThan(5);
  expect(audit.receiver.owed.get(0)).toBeLessThan(5);
});

test("a sensor that is provisioned again in an outage gives both messages of each short name", () => {
  const reading = (payload, _, counter) =>
    payload.set(Buffer.from(counter.toString(16).padStart(20, "0"), "hex"));
  const strong = { sensors: 1, reading, air: { hasFading: false } };
  const audit = startAudit(1, { intervalS: 10, traffic: "periodic", access: "scheduled" }, strong);
  const [sensor] = audit.field.sensors;
  const provision = () => {
    sensor.settings = { ...sensor.settings, generation: sensor.settings.generation + 1 };
    sensor.storage = new MemoryStorage();
    sensor.boot();
  };
  provision();
  const frames = [...audit.forSeconds(100), ...audit.cutFor(200, DARK)];
  provision();
  frames.push(...audit.cutFor(400, DARK));
  audit.forSeconds(900);
  const late = audit.messages.filter(({ sentAtMs }) => sentAtMs > 600e3 && sentAtMs < 1300e3);
  expect(late.length - new Set(late.map(({ seq }) => seq)).size).toBeGreaterThan(25);
  expect(new Set(late.map(({ counter }) => counter)).size).toBe(late.length);
  expect(late.length).toBeGreaterThanOrEqual(ofKind(frames, "message").length - 2);
  for (const { counter, payload } of late)
    expect(parseInt(Buffer.from(payload).toString("hex"), 16)).toBe(counter);
});

describe("feedback", () => {
  /** Cuts the gateway off for five rounds, and in each sends the relay what `receiptFor` makes. */
  function tellRelay(receiptFor) {
    const audit = startAudit(900);
    audit.cutFor(120, DARK);
    const recorded = ofKind(audit.forSeconds(300), "receipt")[0].signal;
    const { plan } = audit.receiver;
    const beacon = ofKind(audit.forSeconds(60), "beacon")[0];
    const { roundS, position } = decodeBeacon(
      plan.framing,
      nodeAes(audit.field.keys.beacon),
      beacon.signal.bytes,
    );
    const receiptUs = beacon.startUs - position * plan.beaconSpacingUs + plan.beaconsUs;
    const end = ofKind(audit.forSeconds(60), "logged").at(-1).parse().place.from;
    for (let round = 2; round < 7; round++) {
      const bytes = receiptFor({ audit, plan, recorded, roundS: roundS + 60 * round, end });
      const signal = { ...recorded, bytes, durationUs: plan.sensorFrameUs(bytes.length) };
      audit.field.time.at(receiptUs + round * 60e6, () => audit.inject(signal));
    }
    const repairs = ofKind(audit.cutFor(360, DARK), "repair");
    audit.forSeconds(900);
    return { repairs: repairs.length, ...audit.faults() };
  }
  const asking =
    (key, lateS) =>
    ({ audit, plan, roundS, end }) =>
      encodeReceipt(plan.framing, nodeAes(key ?? audit.field.keys.beacon), roundS - lateS, [
        {
          relay: 0,
          blocked: [],
          log: { settled: end - 40, end, requests: [{ from: end - 40, length: 40, count: 9 }] },
        },
      ]);

  test("that asks for what the gateway has costs only airtime", () => {
    const { repairs, ...faults } = tellRelay(asking(undefined, 0));
    expect(repairs).toBeGreaterThan(0);
    expect(faults).toEqual(FAULTLESS);
  });

  test.each([
    ["under another key", asking(Buffer.alloc(16), 0)],
    ["of the round before", asking(undefined, 60)],
    ["recorded earlier", ({ recorded }) => recorded.bytes],
  ])("%s is ignored", (_, receiptFor) => {
    expect(tellRelay(receiptFor)).toEqual({ repairs: 0, ...FAULTLESS });
  });

  /** From now on the concentrator sends only the receipts for which this is true. */
  function passReceipts({ field }, passes) {
    const [concentrator] = field.concentrators;
    const queue = concentrator.queue.bind(concentrator);
    concentrator.queue = (downlink) => (!downlink.isReceipt || passes() ? queue(downlink) : undefined);
  }

  test("that is mostly lost only makes the repair later", () => {
    const audit = startAudit(600);
    let count = 0;
    passReceipts(audit, () => ++count % 4 === 0);
    audit.cutFor(300, DARK);
    audit.forSeconds(1800);
    expect(audit.faults()).toEqual(FAULTLESS);
  });

  test("that stops for good, as when an older gateway is put back, returns the relay to plain sliding frames", () => {
    const audit = startAudit(1);
    passReceipts(audit, () => false);
    expect(ofKind(audit.forSeconds(1800), "logged").length).toBeGreaterThan(0);
    const sums = fromRelays(audit.forSeconds(600)).filter(({ kind }) => kind !== "beacon");
    expect(new Set(sums.map(({ kind }) => kind))).toEqual(new Set(["sliding"]));
  });
});

test("with no beacons, the relay sends only plain sliding frames, and offers nothing", () => {
  const audit = startAudit(1, { beaconPeriodS: 0, access: "aloha" });
  const frames = fromRelays([...audit.cutFor(300, DARK), ...audit.forSeconds(600)]);
  expect(new Set(frames.map((frame) => `${frame.kind} ${frame.parse().offersRepair}`))).toEqual(
    new Set(["sliding false"]),
  );
});
