import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildScenario } from "../../../tools/simulator/build-scenario.js";
import { loadConditions } from "../../../tools/simulator/conditions-file.js";
import {
  applyConditions,
  CUT_DB,
  NAMED_CONDITIONS,
  strayChange,
} from "../../../tools/simulator/conditions.js";
import { simulate } from "../../../tools/simulator/simulate.js";
import { scratchFolder } from "../../support/cli.js";
import { startField, statusOf } from "../../support/field.js";

const scenario = (base, protocol, request) =>
  buildScenario({ base, settings: { protocol }, seed: 1, slots: 20_000, ...request });
const run = (protocol, changes, request = {}) =>
  simulate(scenario("paper", protocol, { conditions: { changes }, ...request }));
const cut = (link, ids?, timeS = 0) => ({ timeS, link, ids, marginDb: CUT_DB });

describe("links that change", () => {
  test.each([
    ["gateway", "gatewayDb"],
    ["relay", "relayDb"],
    ["backhaul", "backhaulDb"],
  ])("a margin for the %s link from the start is the same as the flag's", (link, margin) => {
    const changed = run("single", [{ timeS: 0, link, marginDb: 2 }]);
    expect(changed).toEqual(run("single", [], { margins: { [margin]: 2 } }));
    expect(changed.mlr).toBeGreaterThan(run("single", []).mlr);
  });

  test("a change holds from its time, for its ids, and the later of two rows wins", () => {
    const halfS = run("none", []).durationS / 2;
    const clear = { timeS: 0, link: "gateway", marginDb: 60 };
    const changes = [cut("gateway", [1, 10], halfS), { ...clear, timeS: halfS, ids: [6, 6] }, clear];
    const [before, after] = run("none", changes, { sensorCount: 12, slots: 20_000 }).mlrByHalf;
    expect(before).toBeLessThan(0.07);
    expect(after).toBeCloseTo(9 / 12, 1);
  });

  test("what only a relay heard is not unheard, unless it does not serve that sensor", () => {
    const stranded = run("immediate", [cut("gateway"), cut("backhaul")]);
    expect(stranded.mlr).toBe(1);
    expect(stranded.unheard).toBeLessThan(0.25);
    const whole = scenario("paper", "immediate", { conditions: { changes: [cut("gateway")] } });
    const relays = [{ ...whole.network.relays[0], serves: [[1, 5]] }];
    expect(simulate({ ...whole, network: { ...whole.network, relays } }).unheard).toBeGreaterThan(0.72);
  });

  test("with no relay, the unheard are the lost, and health reports are neither", () => {
    const { mlr, unheard, wrong } = simulate(
      scenario("field", "none", { conditions: NAMED_CONDITIONS.dark, slots: 64_000 }),
    );
    expect(unheard).toBeCloseTo(mlr, 12);
    // A sixth of two hours is dark, and 16% of the rest is lost anyway.
    expect(mlr).toBeCloseTo(1 - (5 / 6) * 0.84, 1);
    expect(wrong).toBe(0);
  });

  test("links are reciprocal, so sensors that are cut off from beacons lose their slots", () => {
    const run = startField("field", { protocol: "none" });
    applyConditions(run.field, { changes: [cut("gateway", [1, 1])] }, 0);
    run.forSeconds(200);
    expect(run.field.sensors.slice(0, 2).map((sensor) => statusOf(sensor).counts.beacons > 0)).toEqual([
      false,
      true,
    ]);
  });

  test("a row for nodes that the network lacks is pointed out", () => {
    const { network } = scenario("field", "single", {});
    expect(strayChange({ changes: [cut("backhaul", [1, 1], 5)] }, [network])).toMatch(/at 5 s .* no relay 1/);
    expect(
      strayChange({ changes: [cut("gateway", [15, 30]), cut("backhaul", [0, 0])] }, [network]),
    ).toBeUndefined();
  });
});

describe("the file", () => {
  const path = join(scratchFolder(), "links.csv");
  const load = (content) => (writeFileSync(path, content), loadConditions(path).changes);
  const HEADER = "time_s,link,ids,margin_db\n";
  const CLEAN = `${HEADER}1200.5,gateway,1-10,-30\n0,backhaul,,2.5\n60,relay,3,17\n`;

  test.each([
    ["as typed", CLEAN],
    [
      "UTF-16 with tabs",
      Buffer.from(`\ufeff${CLEAN.replaceAll(",", "\t").replaceAll("\n", "\r\n")}`, "utf16le"),
    ],
    ["semicolons and decimal commas", `sep=;\n${CLEAN.replaceAll(",", ";").replaceAll(".", ",")};;;\n`],
    [
      "a title, notes and other columns",
      'Storm "A,,\n\nLink,Note,Margin (dB),IDs,Time (s)\nGateway,"wet,\nleaves",−30,1–10,"1,200.50"\n# 5" of rain\nbackhaul,,+2.5 dB,all,0 s\n relay ,,17,3.0,6e1',
    ],
    ["a row of units, and -30 in brackets", CLEAN.replace("\n", "\n[s],,-,dB\n").replace("-30", "(30)")],
    ["a minus sign at the end", CLEAN.replace("-30", "30.0-")],
    [
      "ranges kept from becoming dates",
      `${HEADER}1200.5,gateway,="1-10",-30\n0,backhaul,,2.5\n60,relay,'3..3,17`,
    ],
  ])("%s", (_, content) => {
    expect(load(content)).toEqual([
      { timeS: 1200.5, link: "gateway", ids: [1, 10], marginDb: -30 },
      { timeS: 0, link: "backhaul", marginDb: 2.5 },
      { timeS: 60, link: "relay", ids: [3, 3], marginDb: 17 },
    ]);
  });

  test.each([
    ...["10-Jan", "Jan-10", "1/10/2026", "01.10.2026", "2026-01-10", "46032", "01. Okt"].map((ids) => [
      `0,gateway,${ids},1`,
      /line 3: .* date: format the column as text/,
    ]),
    ["0,gateway,10-1,1", /line 3: ids must be/],
    ["0,uplink,,1", /line 3: link must be one of gateway, relay, backhaul, not "uplink"/],
    ["-5,relay,,1", /line 3: time_s .* cannot be -5/],
    ["0,relay,,", /line 3: margin_db is blank/],
    ["#N/A,relay,,1", /line 3: time_s must be a number, not "#N\/A"/],
    ["0x10,relay,,1", /line 3: time_s must be a number/],
    ["0,relay,,2,5", /line 3: it has more cells than the header/],
    ['"1,200",relay,,1', /line 3: time_s 1,200 may be thousands or a decimal/],
    ['0,"relay,,1', /a quote is opened and never closed/],
  ])("%s is refused", (row, message) => expect(() => load(`${HEADER}\n${row}\n`)).toThrow(message));

  test("a missing column or file is named", () => {
    expect(() => load("time_s,link,margin_db\n")).toThrow(/line 1 lacks ids/);
    expect(() => loadConditions("drak")).toThrow(
      /no file drak, and the named conditions are blocked and dark/,
    );
  });

  test("100,000 rows, last first, all take effect", () => {
    const rows = Array.from(
      { length: 100_000 },
      (_, i) => `${(99_999 - i) / 50},gateway,,${(99_999 - i) % 200 < 50 ? -60 : 60}`,
    );
    expect(
      run("none", load(HEADER + rows.join("\n")), {
        sensorCount: 1,
        settings: { protocol: "none", intervalS: 1 },
      }).mlr,
    ).toBeCloseTo(0.25, 1);
  });
});
