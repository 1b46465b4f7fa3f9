import { SlotPlan } from "../../../shared/slot-plan.js";
import { analyse, bestWindow, limitLoss } from "../../../tools/planner/analysis/analyse.js";
import { hearingOf } from "../../../tools/planner/analysis/hearing.js";
import { linksOf, spreadLinks } from "../../../tools/planner/analysis/links.js";
import { buildScenario } from "../../../tools/simulator/build-scenario.js";
import { seededRandom } from "../../../tools/random.js";
import { simulate } from "../../../tools/simulator/simulate.js";
import { REFERENCE } from "../../support/reference.js";

function model(settings, request = {}, refine = (links) => links) {
  const scenario = buildScenario({ base: "paper", settings, seed: 1, slots: 0, ...request });
  const plan = new SlotPlan(scenario.network.settings);
  const hearing = hearingOf(plan, refine(linksOf(scenario.network)));
  return { scenario, hearing, ...analyse(plan, hearing), best: () => bestWindow(plan.settings, hearing) };
}

test.each(REFERENCE)(
  "%s with a window of %i agrees with the reference",
  (protocol, receiveWindow, mlrPercent, rdcPercent) => {
    const { mlr, rdc } = model({ protocol, receiveWindow });
    expect(Math.abs(100 * mlr - mlrPercent)).toBeLessThan(0.15);
    expect(Math.abs(100 * rdc - rdcPercent)).toBeLessThan(0.02);
  },
);

test("the best single window is 11, where immediate forwarding needs 42 to 43% more airtime", () => {
  const single = model({ protocol: "single", receiveWindow: 11 });
  expect(single.best()).toBe(11);
  expect(model({ protocol: "cooperative" }).best()).toBe(1);
  expect(model({ protocol: "immediate" }).rdc / single.rdc).toBeCloseTo(1.425, 2);
  expect(100 * limitLoss(single.hearing)).toBeCloseTo(5.74, 1);
});

describe.each([
  [5, { gatewayDb: 11 }],
  [40, { gatewayDb: 11 }],
  [20, { gatewayDb: 2, relayDb: 8, backhaulDb: 6 }],
  [30, { gatewayDb: 25, relayDb: 30, backhaulDb: 30 }],
])("%i sensors at %j", (sensorCount, margins) => {
  test.each([
    ["immediate", 1],
    ["single", 8],
    ["cooperative", 3],
  ])("%s is simulated as it is analysed", (protocol, receiveWindow) => {
    const { scenario, mlr, rdc } = model({ protocol, receiveWindow }, { sensorCount, margins });
    const run = simulate({ ...scenario, slots: Math.round(3e6 / sensorCount) });
    expect(Math.abs(run.mlr - mlr)).toBeLessThan(2 * (run.mlrCi95[1] - run.mlr));
    expect(Math.abs(run.rdc - rdc)).toBeLessThan(2 * (run.rdcCi95[1] - run.rdc));
  });
});

test("distributions of distance give what a Monte Carlo of slots gives", () => {
  const gatewayDb = (share) => 32 * Math.log10(2500 / (500 + 1500 * share));
  const relayDb = (share) => 32 * Math.log10(2500 / (200 + 1000 * share));
  const { hearing } = model({ protocol: "single" }, {}, (links) => spreadLinks(links, gatewayDb, relayDb));
  const random = seededRandom(7);
  const isHeard = (marginDb, senders) => {
    const draw = () => -Math.log(1 - random()) * 10 ** (marginDb(random()) / 10);
    const [own, ...rivals] = Array.from({ length: senders }, draw);
    return own > 1 && rivals.every((rival) => own > 10 ** 0.6 * rival);
  };
  const [trials, lost] = [200_000, { direct: 0, everywhere: 0 }];
  for (let trial = 0; trial < trials; trial++) {
    let senders = 1;
    for (let other = 1; other < 20; other++) if (random() < 0.082432 / 17.5) senders++;
    if (isHeard(gatewayDb, senders)) continue;
    lost.direct++;
    if (!isHeard(relayDb, senders)) lost.everywhere++;
  }
  expect(Math.abs(hearing.directLoss - lost.direct / trials)).toBeLessThan(0.003);
  expect(Math.abs(limitLoss(hearing) - lost.everywhere / trials)).toBeLessThan(0.002);
});

test("the paper's printed formulas fail where the docs say, and agree once corrected", () => {
  const [sensors, window, sendChance] = [20, 11, -Math.expm1(-0.082432 / 17.5)];
  const rivalsMean = (sensors - 1) * sendChance;
  const fades = Array.from({ length: 1000 }, (_, i) => -Math.log(1 - (i + 0.5) / 1000));
  const mean = (valueAt) => fades.reduce((total, fade) => total + valueAt(fade), 0) / fades.length;
  const [atGateway, atRelay] = [11, 17].map((db) => (fade) => Number(fade * 10 ** (db / 10) > 1));
  const beats = (fade) => -Math.expm1(-fade / 10 ** 0.6);
  const alone = (isAbove) => mean((fade) => isAbove(fade) * Math.exp(-rivalsMean * (1 - beats(fade))));
  const both = mean((a) =>
    mean((b) => atGateway(a) * atRelay(b) * Math.exp(-rivalsMean * (1 - beats(a) * beats(b)))),
  );
  const emptyChance = 1 - sensors * sendChance * alone(atRelay);
  const lossWith = (relayOnly, bothPerSlot) =>
    1 -
    alone(atGateway) -
    (window / (window + 1)) *
      relayOnly *
      Math.exp(-(10 ** -1.4)) *
      (bothPerSlot + emptyChance) ** (window - 1);

  const ours = model({ protocol: "single", receiveWindow: window }).mlr;
  expect(lossWith(alone(atRelay) - both, sensors * sendChance * both)).toBeCloseTo(ours, 2.8);
  expect(lossWith(alone(atRelay) + both, sensors * sendChance * both)).toBeLessThan(0);
  expect(lossWith(alone(atRelay) - both, both)).toBeLessThan(0);
});
