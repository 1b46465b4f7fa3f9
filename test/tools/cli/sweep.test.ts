import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, Option } from "commander";
import { parse } from "csv-parse/sync";
import { asList } from "../../../tools/cli/lists.js";
import { durationIn, numberIn } from "../../../tools/cli/options.js";
import { define } from "../../../tools/cli/simulate.js";
import { buildScenario } from "../../../tools/simulator/build-scenario.js";
import { simulate } from "../../../tools/simulator/simulate.js";
import { runCli, scratchFolder } from "../../support/cli.js";

const list = (text) => asList(new Option("--x <n>").argParser(numberIn(-100, 1e9))).parseArg(text, undefined);

async function inProcess(flags) {
  const command = new Command().exitOverride();
  const print = jest.spyOn(console, "log").mockImplementation(() => undefined);
  define(command);
  try {
    await command.parseAsync([...flags.split(" "), "--jobs", "1"], { from: "user" });
    return print.mock.calls.flat();
  } finally {
    print.mockRestore();
  }
}

test.each([
  ["-2", [-2]],
  ["1e-3", [0.001]],
  ["2, 9,17,9", [2, 9, 17]],
  ["1-3,10..20:5", [1, 2, 3, 10, 15, 20]],
  ["-6--2:2", [-6, -4, -2]],
  ["0.1-0.3:0.1", [0.1, 0.2, 0.3]],
])("the list %s", (text, values) => expect(list(text)).toEqual(values));

test.each([
  ["9-2", /must rise/],
  ["1-5:0", /must rise/],
  ["1:5:20", /Write a range as/],
  ["1,,2", /Give a number/],
  ["1-999999999", /999999999 values, and the limit is 10000/],
])("the list %s is refused", (text, message) => expect(() => list(text)).toThrow(message));

test("times come in any unit, and are never guessed", () => {
  const seconds = durationIn(0, 1e7);
  expect(["90", "17.5", "15min", "24H", "1h30m", "2 days", "1e3"].map(seconds)).toEqual([
    90, 17.5, 900, 86_400, 5400, 172_800, 1000,
  ]);
  for (const text of ["", "1h30", "5ms", "h", "-5", "1y"]) expect(() => seconds(text)).toThrow(/Give a time/);
});

test("a sweep gives each single run's result, on any number of cores, and its picture", async () => {
  const cwd = scratchFolder();
  const flags = "simulate --protocol single,cooperative --receive-window 2,9 --slots 5000 --seed 4";
  const [two] = await Promise.all([
    runCli(`${flags} --jobs 2 --csv two.csv --plot out.svg`.split(" "), { cwd }),
    inProcess(`${flags.replace("simulate ", "")} --csv ${join(cwd, "one.csv")}`),
  ]);
  const [ofOne, ofTwo] = ["one.csv", "two.csv"].map((name) =>
    parse(readFileSync(join(cwd, name)), { columns: true, cast: true }),
  );
  expect(ofTwo.map((row) => ({ ...row, command: "" }))).toEqual(
    ofOne.map((row) => ({ ...row, command: "" })),
  );
  expect(ofTwo.map((row) => `${row.protocol} ${row.receive_window}`)).toEqual([
    "single 2",
    "single 9",
    "cooperative 2",
    "cooperative 9",
  ]);
  for (const { protocol, receive_window: receiveWindow, mlr, rdc, command } of ofTwo) {
    expect(
      simulate(buildScenario({ base: "paper", settings: { protocol, receiveWindow }, slots: 5000, seed: 4 })),
    ).toMatchObject({ mlr, rdc });
    expect(command).toBe(`xorelay ${flags}`);
  }
  expect(two.stdout).toMatch(/^protocol +receive_window +Sent +Lost/);
  const svg = readFileSync(join(cwd, "out.svg"), "utf8");
  for (const text of [`xorelay ${flags}</desc>`, ">Receive window (slots)<", ">Cooperative pair<"])
    expect(svg).toContain(text);
});

test("the best window is the paper's, and each row of JSON names its own values", async () => {
  const rows = await inProcess("--receive-window best --gateway-margin 11,12 --slots 2000 --json");
  expect(JSON.parse(rows[0])).toEqual({
    gateway_margin: 11,
    ...simulate(buildScenario({ base: "paper", settings: { receiveWindow: 11 }, slots: 2000, seed: 1 })),
  });
  expect(rows).toHaveLength(2);
});

test("battery sensors report what they draw", async () => {
  const [row] = await inProcess(
    "--preset field --board heltec-v3 --sensors 2 --interval 15min --slots 100000 --json",
  );
  expect(JSON.parse(row).battery.wakesPerDay).toBeGreaterThan(50);
});

test.each([
  [
    "--sensors 1-4000 --receive-window 1-255",
    /1020000 rows \(255 of --receive-window by 4000 of --sensors\)/,
  ],
  ["--seed 1-9000", /9000 rows and 18000000000 slots/],
  ["--sensors 1-4000", /4000 rows have over 500000000 messages/],
  ["--receive-window 5,0", /--receive-window must be .* \(in the row with receive_window 0\)/],
  ["--csv no/such/folder.csv", /cannot write no\/such\/folder.csv: there is no such/],
  ["--conditions links.csv --csv ./links.csv", /also uses it/],
  ["--plot out.png", /draws SVG/],
])("%s is refused before anything runs", (flags, message) =>
  expect(inProcess(flags)).rejects.toThrow(message),
);
