import { SlotPlan } from "../../../shared/slot-plan.js";
import { measureSensors } from "../../../tools/planner/measure.js";
import { predictFromMeasured } from "../../../tools/planner/prediction.js";
import { analyseNetwork } from "../../../tools/planner/plan.js";
import { presetNetwork } from "../../../tools/planner/presets.js";

const INTERVAL_MS = 900_000;

/** Message `index` of sensor 1, delivered when message `deliveredAt` is due. */
function message(framing, index, deliveredAt, counter = index) {
  return {
    sensor: 1,
    seq: counter % 256,
    counter: framing === "secure" ? counter : undefined,
    via: deliveredAt === index ? "direct" : "relay",
    sentAtMs: index * INTERVAL_MS,
    sentAtErrorMs: 1000,
    receivedAtMs: deliveredAt * INTERVAL_MS,
  };
}

test.each([
  ["secure", 0],
  ["paper", 0],
  ["secure", 2 ** 32],
])(
  "messages recovered ten hours late are not lost: %s framing, counters that jump by %d",
  async (framing, jump) => {
    const plan = new SlotPlan(presetNetwork("field", { framing, intervalS: 900 }).settings);
    const messages = Array.from({ length: 600 }, (_, index) => {
      const isBlocked = index >= 240 && index < 270;
      return message(framing, index, isBlocked ? 280.5 : index, index + (index >= 275 ? jump : 0));
    })
      .filter((_, index) => index !== 250 && index !== 400)
      .sort((a, b) => a.receivedAtMs - b.receivedAtMs);
    expect(await measureSensors(plan, messages)).toMatchObject([
      { sent: 600, direct: 569, recovered: 29, durationS: 599 * 900 },
    ]);
  },
);

test("counts under one protocol predict another, and too few predict nothing", () => {
  const assumed = presetNetwork("field", { protocol: "immediate" });
  const real = { ...assumed, margins: { ...assumed.margins, gatewayDb: 5, relayDb: 9 } };
  const under = (protocol) => ({ ...real.settings, protocol });
  const lossOf = (protocol) => analyseNetwork({}, { ...real, settings: under(protocol) }).mlr;
  const recordsOf = (sent) => {
    const direct = Math.round(sent * (1 - lossOf("none")));
    const recovered = Math.round(sent * (1 - lossOf("immediate"))) - direct;
    return real.sensors.map(({ id }) => ({ id, sent, direct, recovered, durationS: 17.5 * (sent - 1) }));
  };
  expect(predictFromMeasured(assumed, recordsOf(5000))(under("single")).mlr).toBeCloseTo(lossOf("single"), 2);
  expect(predictFromMeasured(assumed, recordsOf(4))).toBeUndefined();
});
