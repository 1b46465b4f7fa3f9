import { Air, tuningOf } from "../../../tools/simulator/air.js";
import { Ledger } from "../../../tools/simulator/ledger.js";
import { seededRandom } from "../../../tools/random.js";
import { VirtualTime } from "../../../tools/simulator/virtual-time.js";

const tuning = (spreadingFactor, frequencyHz = 868e6) =>
  tuningOf({ frequencyHz, spreadingFactor, syncWord: 0x12 });

/** Sends each [start ms, received dBm, tuning], and returns the indices that an SF8 receiver gets intact. */
function heard(frames, { role = "relay", listenFromMs = 0, isIdeal = false } = {}) {
  const time = new VirtualTime();
  const air = new Air(time, seededRandom(1), { linkGainDb: () => 0, hasFading: false, isIdeal });
  const intact = [];
  air.listen(
    air.attach({ role, id: 0 }),
    [tuning(8)],
    ({ bytes }, isIntact) => isIntact && intact.push(bytes[0]),
    listenFromMs * 1000,
  );
  frames.forEach(([startMs, powerDbm, own = tuning(8)], id) => {
    const signal = { tuning: own, powerDbm, bytes: Uint8Array.of(id), durationUs: 80_000, hasCrc: true };
    time.at(startMs * 1000, () => air.transmit(air.attach({ role: "sensor", id }), signal));
  });
  time.runUntil(1e6);
  return intact;
}

test.each([
  [
    "sensitivity",
    [
      [0, -125.9],
      [100, -126.1],
    ],
    {},
    [0],
  ],
  [
    "capture at over 6 dB",
    [
      [0, -100],
      [0, -106.1],
    ],
    {},
    [0],
  ],
  [
    "no capture at under 6 dB",
    [
      [0, -100],
      [79, -105.9],
    ],
    {},
    [],
  ],
  [
    "frames that only touch",
    [
      [0, -100],
      [80, -100],
    ],
    {},
    [0, 1],
  ],
  [
    "a node that is locked to a weaker frame",
    [
      [0, -120],
      [30, -90],
    ],
    {},
    [],
  ],
  [
    "a concentrator, which is not",
    [
      [0, -120],
      [30, -90],
    ],
    { role: "gateway" },
    [1],
  ],
  [
    "a much stronger SF7 frame",
    [
      [0, -110],
      [0, -98, tuning(7)],
    ],
    {},
    [],
  ],
  [
    "the same in the paper's world",
    [
      [0, -110],
      [0, -98, tuning(7)],
    ],
    { isIdeal: true },
    [0],
  ],
  [
    "the same on another channel",
    [
      [0, -110],
      [0, -98, tuning(7, 869e6)],
    ],
    {},
    [0],
  ],
  ["a receiver that joins within the preamble", [[0, -100]], { listenFromMs: 6 }, [0]],
  ["a receiver that joins too late", [[0, -100]], { listenFromMs: 7 }, []],
])("%s", (_, frames, options, expected) => {
  expect(heard(frames, options)).toEqual(expected);
});

test("events run in time order, and those of one instant as they were set", () => {
  const [time, random, order] = [new VirtualTime(), seededRandom(1), []];
  const events = Array.from({ length: 500 }, (_, id) => ({ id, timeUs: Math.floor(random() * 50) }));
  for (const { id, timeUs } of events) time.at(timeUs, () => order.push(id));
  time.runUntil(50);
  expect(order).toEqual(events.sort((a, b) => a.timeUs - b.timeUs).map(({ id }) => id));
});

test("the ledger catches a wrong payload, a message never sent and a second delivery", () => {
  const ledger = new Ledger(0, 1e6);
  const payload = new Uint8Array(10);
  ledger.read(payload, 1, 5);
  ledger.sensorSent(1, 10);
  const message = { sensor: 1, seq: 5, payload, via: "direct" };
  for (const delivered of [
    { ...message, payload: payload.map((byte) => byte ^ 1) },
    { ...message, seq: 6 },
    message,
    message,
  ]) {
    ledger.delivered(delivered, 20);
  }
  expect(ledger.tally()).toMatchObject({ sent: 1, direct: 1, wrong: 2, duplicates: 1, mlr: 0 });
});
