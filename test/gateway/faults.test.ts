import { connect } from "mqtt";
import { Field } from "../../tools/simulator/field.js";
import { runForwarders, VirtualForwarder } from "../../tools/simulator/virtual-forwarder.js";
import { eventually, scratchFolder } from "../support/cli.js";
import { freePort, payloadOf, secureSite, startGateway, stored } from "../support/gateway.js";
import { startMosquitto, withMosquitto } from "../support/mosquitto.js";

const cleanUps = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

withMosquitto.test(
  "through reboots, kills and broker restarts a subscriber gets every stored message, and none is wrong",
  async () => {
    const [udpPort, mqttPort, brokerFolder] = [await freePort(), await freePort(), scratchFolder()];
    const url = `mqtt://127.0.0.1:${mqttPort}`;
    const site = secureSite({
      settings: 'protocol = "sliding"\ninterval_s = 20',
      service: `listen = ${udpPort}\nhttp = false`,
      tables: `[mqtt]\nurl = "${url}"\n[links]\ngateway_margin_db = 6`,
    });
    const startBroker = async () => {
      const lines = ["persistence true", "max_queued_messages 0"];
      return (await startMosquitto(lines, { folder: brokerFolder, port: mqttPort })).stop;
    };
    let stopBroker = await startBroker();

    const [received, statuses] = [new Map(), []];
    const subscriber = connect(url, { clientId: "subscriber", clean: false, reconnectPeriod: 100 });
    cleanUps.push(() => subscriber.endAsync(true));
    subscriber.on("error", () => undefined);
    subscriber.on("message", (topic, body) => {
      if (topic === "xorelay/orchard/status") statuses.push(String(body));
      else if (/^xorelay\/orchard\/sensors\/\d+$/.test(topic)) received.set(String(body), JSON.parse(body));
    });
    await subscriber.subscribeAsync("xorelay/orchard/#", { qos: 1 });

    const sent = new Set();
    const reading = (payload, sensor, counter) => {
      payload.set(payloadOf(sensor, counter));
      sent.add(`${sensor} ${counter} ${payloadOf(sensor, counter).toString("hex")}`);
    };
    const field = new Field({ network: site.network, keys: site.keys, seed: 1, reading });
    const forwarder = new VirtualForwarder(field.concentrators[0], { host: "127.0.0.1", port: udpPort });
    const lives = [];
    const startLife = async () => lives.push(await startGateway(["--network", site.file, "--json"]));
    const kill = (signal) => lives.at(-1).child.kill(signal) && lives.at(-1).ended;
    await startLife();
    const done = new AbortController();
    const running = runForwarders(field.time, [forwarder], {
      untilUs: Infinity,
      speed: 300,
      signal: done.signal,
    });
    cleanUps.push(async () => {
      done.abort();
      await running;
      forwarder.close();
    });
    /** After each fault every sensor must be heard again, and the relay must recover something. */
    const recovers = () => {
      const before = lives.at(-1).records().length;
      return eventually(() => {
        const news = lives.at(-1).records().slice(before);
        return (
          new Set(news.map(({ sensor }) => sensor)).size === 8 && news.some(({ via }) => via === "relay")
        );
      });
    };

    await recovers();
    for (const node of [...field.sensors, ...field.relays]) node.boot();
    await recovers();
    field.concentrators[0].restart(5e6);
    await recovers();
    await eventually(() => statuses.at(-1) === "online");
    await kill("SIGKILL");
    // The last will.
    await eventually(() => statuses.at(-1) === "offline");
    await startLife();
    await recovers();
    await stopBroker();
    await recovers();
    await kill("SIGKILL");
    field.relays[0].boot();
    field.concentrators[0].restart(1e6);
    await startLife();
    await recovers();
    stopBroker = await startBroker();
    await eventually(() => lives.at(-1).output.stderr.includes("publishing to"));
    await stopBroker();
    await startBroker();
    await recovers();
    done.abort();
    await running;
    await eventually(() => received.size >= stored(site.data).length);
    expect((await kill("SIGTERM")).code).toBe(0);

    const records = stored(site.data);
    await eventually(() => received.size >= records.length);
    expect([...received.values()]).toEqual(records);
    expect(new Set(records.map(({ id }) => id)).size).toBe(records.length);
    expect(
      records.filter(({ sensor, counter, payload }) => !sent.has(`${sensor} ${counter} ${payload}`)),
    ).toEqual([]);
    expect(
      lives.flatMap((life) => life.records()).filter((record) => !received.has(JSON.stringify(record))),
    ).toEqual([]);
  },
  180_000,
);
