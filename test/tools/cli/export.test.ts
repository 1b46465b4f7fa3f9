import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { eventually, runCli, scratchFolder } from "../../support/cli.js";
import { jsonLines, pushData, secureSite, serve } from "../../support/gateway.js";

test("an export beside a running gateway gives its records, filtered by time and sensor", async () => {
  const site = secureSite();
  let nowUs = Date.parse("2026-05-01T00:00:30Z") * 1000;
  const { send, records } = await serve(site.network, { nowUs: () => nowUs });
  for (let minute = 0; minute < 4; minute++, nowUs += 60e6)
    await send(pushData(minute * 60e6, ...[1, 2, 3].map((sensor) => site.direct(sensor, minute))));
  await eventually(() => records.length === 12);

  const filters = ["--from", "2026-05-01 00:01", "--to", "2026-05-01T02:03+02:00", "--sensor", "1,3-9"];
  const [all, csv] = await Promise.all([
    runCli(["export"], { cwd: dirname(site.file) }),
    runCli(["export", "--data", site.data, "--format", "CSV", ...filters], { env: { TZ: "Asia/Tokyo" } }),
  ]);
  expect(all.stdout).toBe(records.map((record) => `${JSON.stringify(record)}\n`).join(""));
  expect(jsonLines(all.stdout)[0]).toMatchObject({ name: "north", values: { temperature: -0.1 } });
  const ids = csv.stdout.split("\n").map((line) => line.split(",")[0]);
  expect(ids).toEqual(["id", "n5-s1-c1", "n5-s3-c1", "n5-s1-c2", "n5-s3-c2", ""]);
});

test("today's fields apply to old payloads, and Excel gets UTF-8 marked as such with only the sensors' own columns", async () => {
  const site = secureSite();
  const { service, send } = await serve(site.network);
  await send(pushData(1e6, site.direct(1, 0), site.direct(2, 0)));
  await service.close();
  const depth = '[[fields]]\nname = "depth"\ntype = "u8"\nsensors = "2-8"\n';
  writeFileSync(
    site.file,
    `${readFileSync(site.file, "utf8").replace("scale = 0.1", "scale = 2")}\n${depth}`,
  );
  const args = ["export", "--network", site.file, "--current-fields", "--format", "excel", "--sensor", "1"];
  expect((await runCli(args)).stdout).toMatch(
    /^\ufeffid,.*,snrDb,values.temperature,units.temperature\r\nn5-s1-c0,1,north,.*,-2,°C\r\n$/,
  );
});

test.each([
  [[], /^xorelay: there is no store in .*\n$/],
  [["--from", "2026-02-30"], /Write it like 2026-05-01/],
  [["--sensor", "9-3"], /rising ranges of them, such as/],
  [["--from", "2026"], /Write it like 2026-05-01/],
  [["--from", "1h", "--to", "2h"], /--from is later than --to/],
  [["--from", "1h30min", "--to", "1 week"], /--from is later than --to/],
])("bad input %j is named, and creates nothing", async (args, message) => {
  const folder = scratchFolder();
  const result = await runCli(["export", "--data", folder, ...args]);
  expect(result).toEqual({ code: 2, stdout: "", stderr: expect.stringMatching(message) });
  expect(readdirSync(folder)).toEqual([]);
});
