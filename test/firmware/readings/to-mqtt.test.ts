import { once } from "node:events";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Aedes } from "aedes";
import { loadNetwork } from "../../../gateway/network/network-file.js";
import { decodeSample, describeBoard } from "../../../tools/boards/describe.js";
import { boardNames, loadBoard } from "../../../tools/boards/image.js";
import { typeCheck } from "../../../tools/boards/type-check.js";
import Probes from "../../esp32/parts/probes.js";
import { noValues, SHIPPED, withoutRepeats } from "../../esp32/probes/shipped.js";
import { SoilProbe } from "../../esp32/probes/soil.js";
import { Rig } from "../../esp32/scenario.js";
import { eventually, ROOT, runCli, scratchFolder } from "../../support/cli.js";
import { ANY_PORT, pushData, serve } from "../../support/gateway.js";
import { skipUnless } from "../../support/needs.js";
import { describeReading, imageAndEngine, onBench } from "./bench.js";

const PAGE = readFileSync(join(ROOT, "docs/readings.md"), "utf8");
const battery = expect.closeTo(3.905, 2);

/** The first block of code in this language under the heading. */
const blockOf = (heading, language) =>
  new RegExp(`^#+ ${heading}$[^]*?^\`\`\`${language}\\n([^]*?)^\`\`\``, "m").exec(PAGE)[1];

async function init(command) {
  const cwd = scratchFolder();
  expect(await runCli(command.split("\n")[0].split(" ").slice(1), { cwd })).toMatchObject({ code: 0 });
  return join(cwd, "network.toml");
}

/** Runs sensor 1 of the file's network while its probe comes and goes. Returns each change that the broker sees. */
async function changesInMqtt(file, reading, probe) {
  const network = loadNetwork(file);
  const [image, engine] = await imageAndEngine({ board: "heltec-v3", power: "battery", reading });
  const scenario = { image, role: "sensor", settings: network.settings, sensorCount: network.sensors.length };
  const rig = await Rig.start(scenario, engine);
  const { keys, time, concentrators } = rig.field;
  const receptions = [];
  const { onReception } = concentrators[0];
  concentrators[0].onReception = (reception) => (
    receptions.push([time.nowUs, reception]),
    onReception(reception)
  );
  const probes = rig.esp32.part(Probes);
  if (probe) probes.attach(probe);
  for (const cable of ["plugged", "cut", "plugged"]) {
    probes.setCable(cable);
    rig.run(3 * network.settings.intervalS);
  }

  const broker = await Aedes.createBroker();
  const server = createServer(broker.handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  const records = [];
  broker.on(
    "publish",
    ({ topic, payload }) => topic === "site/sensors/1" && records.push(JSON.parse(payload)),
  );
  const mqtt = { url: `mqtt://127.0.0.1:${server.address().port}`, topic: "site", format: "json" };
  const service = { listen: ANY_PORT, dataFolder: scratchFolder(), mqtt };
  let elapsedUs = 0;
  const nowUs = () => Date.UTC(2026, 0) * 1000 + elapsedUs;
  const gateway = await serve({ ...network, service }, { keys, nowUs });
  try {
    for (const [timeUs, reception] of receptions) {
      elapsedUs = timeUs;
      await gateway.send(pushData(reception.tmst, reception));
    }
    await eventually(() => records.length >= rig.messages.length);
  } finally {
    await gateway.service.close();
    await new Promise((done) => broker.close(() => server.close(done)));
  }
  return withoutRepeats(records.sort((a, b) => a.seq - b.seq).map(({ values }) => values));
}

describeReading("voltage", (name) => {
  test("reaches MQTT", async () => {
    const file = await init(`xorelay init --sensors 2 --reading ${name}`);
    expect(await changesInMqtt(file, name)).toEqual([{ battery }]);
  });
});

for (const [name, { Model, values }] of Object.entries(SHIPPED))
  describeReading(name, () => {
    test("reaches MQTT, as null while the probe is missing", async () => {
      const file = await init(blockOf("A shipped reading", "sh").replace("sht3x", name));
      expect(await changesInMqtt(file, name, new Model())).toEqual(
        [values, noValues(name), values].map((probes) => ({ battery, ...probes })),
      );
    });
  });

describe("the manual", () => {
  test("its mixed site gives the weather station its own values", async () => {
    const file = await init(blockOf("Mixed sites", "sh"));
    const [first] = await changesInMqtt(file, "bme280", new SHIPPED.bme280.Model());
    expect(first).toEqual({ battery, ...SHIPPED.bme280.values });
  });

  skipUnless(process.env.MODDABLE, "set MODDABLE to check the soil example against the SDK's typings").test(
    "its soil example passes flash's check",
    () => {
      const reading = { path: join(scratchFolder(), "soil.ts"), text: blockOf("Your own reading", "ts") };
      expect(() => typeCheck(reading, process.env.MODDABLE, "heltec-v3")).not.toThrow();
    },
  );

  test("its soil example agrees with what init writes", async () => {
    const block = (language) => blockOf("Your own reading", language);
    const file = await init(block("sh"));
    const path = join(scratchFolder(), "soil.ts");
    writeFileSync(path, block("ts"));
    appendFileSync(file, block("toml"));
    const probe = Object.assign(new SoilProbe(), { levelMv: 1000 });
    expect(await changesInMqtt(file, path, probe)).toEqual([50, null, 50].map((soil) => ({ battery, soil })));
  });

  test.each(boardNames())("it lists the pins of %s", async (name) => {
    const { i2c, freePins, vext } = await loadBoard(name);
    const row = PAGE.split("\n").find((line) => line.startsWith("|") && line.includes(`\`${name}\``));
    const cells = row.split("|").map((cell) => cell.trim());
    const pins = [[i2c.data, i2c.clock], freePins.digital, freePins.analog].map((list) => list.join(", "));
    expect(cells.slice(2, -1)).toEqual([...pins, vext ? "Vext" : "3V3"]);
  });

  describeReading("sht3x", (name) => {
    test("it shows what status prints", async () => {
      const { fields } = loadNetwork(await init(blockOf("A shipped reading", "sh")));
      const { client } = (await onBench(name, {}, "t-beam")).rig;
      const reading = decodeSample(await client.read(6), fields, 1);
      expect(describeBoard({ ...(await client.report()), reading })).toContain(blockOf("Trying it", "text"));
    });
  });
});
