import { eventually, scratchFolder } from "../../support/cli.js";
import {
  CAPTURED,
  EXPECTED,
  paperNetwork,
  pushData,
  secureSite,
  send,
  serve,
  startGateway,
  stored,
} from "../../support/gateway.js";
import { startFussyFront, startMosquitto, withMosquitto } from "../../support/mosquitto.js";

const networkAt = (url) =>
  paperNetwork({ dataFolder: scratchFolder(), mqtt: { url, topic: "site", format: "json" } });
const ofSensor = (sensor) => (record) => record.sensor === sensor;
const notOfSensor = (sensor) => (record) => record.sensor !== sensor;
const mentions = (lines, text) => lines.filter((line) => line.includes(text));

/** Sends the capture, and waits until the broker has all but `backlog` of its messages. */
async function publishCapture(network, subscriber, backlog = 0) {
  const gateway = await serve(network);
  await gateway.send(...CAPTURED);
  const { records, service } = gateway;
  await eventually(() => records.length === EXPECTED.length && service.broker.backlog === backlog);
  await eventually(() => subscriber.messages().length >= EXPECTED.length - backlog);
  await subscriber.flush();
  return gateway;
}

withMosquitto.describe("Mosquitto", () => {
  test("a denied topic holds up no other, and its messages come once it is allowed, even after a kill", async () => {
    const broker = await startMosquitto([], { acl: ["topic deny site/sensors/3", "topic site/#"] });
    const subscriber = await broker.subscribe("site/#");
    const site = secureSite({
      service: "listen = 0\nhttp = 0",
      tables: `[mqtt]\nurl = "${broker.url}"\ntopic = "site"`,
    });
    const round = (counter) =>
      [1, 2, 3, 4, 5, 6].map((sensor) =>
        pushData(counter * 5e6 + sensor * 2e5, site.direct(sensor, counter)),
      );
    const rounds = (first) => Array.from({ length: 10 }, (_, index) => round(first + index)).flat();
    const start = async () => {
      const gateway = await startGateway(["--network", site.file, "--json"]);
      const url = /http:\S+/.exec(gateway.output.stderr)[0];
      const check = async () => (await (await fetch(new URL("/health", url))).json()).checks;
      return { ...gateway, check: async () => (await check()).find(({ name }) => name === "Broker") };
    };

    const first = await start();
    await send(first.port, rounds(1));
    await eventually(async () => (await first.check()).detail.includes(", 10 to publish"));
    expect(await first.check()).toMatchObject({
      state: "bad",
      detail: expect.stringContaining("site/sensors/3"),
    });
    // Its commit takes along all that the broker has answered.
    await send(first.port, [pushData(55e6, site.direct(3, 11))]);
    await eventually(() => first.records().length === 61);
    first.child.kill("SIGKILL");
    expect(mentions((await first.ended).stderr.split("\n"), "site/sensors/3")).toEqual([
      expect.stringContaining("access list"),
    ]);

    const second = await start();
    await send(second.port, rounds(12));
    await eventually(() => subscriber.messages().length >= 100 && second.records().length === 60);
    expect(subscriber.messages()).toEqual(stored(site.data).filter(notOfSensor(3)));
    broker.setAcl(["topic site/#"]);
    await eventually(async () => (await second.check()).state === "good");
    second.child.kill("SIGTERM");
    await second.ended;
    await subscriber.flush();
    expect(subscriber.messages().slice(100)).toEqual(stored(site.data).filter(ofSensor(3)));
  }, 120_000);

  test.each([
    ["retain_available false"],
    ["max_qos 0"],
    ["max_inflight_messages 1"],
    ["max_keepalive 10"],
    ["retain_available false", "max_qos 0"],
  ])("it adapts to %s, with MQTT 5 and where that is hung up on", async (...lines) => {
    const broker = await startMosquitto(lines);
    const front = await startFussyFront(broker.port, ({ version }) => version === 5);
    for (const url of [broker.url, front]) {
      const subscriber = await broker.subscribe("site/#");
      const { records, service, logs } = await publishCapture(networkAt(url), subscriber);
      expect(subscriber.messages()).toEqual(records);
      expect(subscriber.last("site/status")).toBe("online");
      expect(mentions(logs, "MQTT")).toEqual([]);
      await service.close();
      await eventually(() => subscriber.last("site/status") === "offline");
    }
    expect(broker.log()).toMatch(/\(p5,[^]*\(p2,/);
  });

  test("a broker that was silent only once is still spoken to in MQTT 5", async () => {
    const broker = await startMosquitto();
    let count = 0;
    const url = await startFussyFront(broker.port, ({ version }) => version !== undefined && count++ === 0);
    const { service } = await serve(networkAt(url));
    await eventually(() => service.broker.isConnected && /xorelay\w+ \(p5,/.test(broker.log()));
  });

  /** Each denies sensor 3's topic and the status, until `allow` is called. */
  const HANGING_UP = {
    "with no word, in MQTT 3.1.1": async () => {
      const broker = await startMosquitto();
      const denied = new Set(["site/sensors/3", "site/status"]);
      const url = await startFussyFront(
        broker.port,
        ({ version, topic }) => version === 5 || denied.has(topic),
      );
      return { broker, url, allow: () => denied.clear() };
    },
    "after a refusal, as Mosquitto with unlimited queues does": async () => {
      const acl = ["topic deny site/sensors/3", "topic site/sensors/#"];
      const broker = await startMosquitto(["max_queued_messages 0"], { acl });
      return { broker, url: broker.url, allow: () => broker.setAcl(["topic site/#"]) };
    },
  };
  test.each(Object.entries(HANGING_UP))(
    "a broker that hangs up %s gets each message once",
    async (_, start) => {
      const { broker, url, allow } = await start();
      const subscriber = await broker.subscribe("site/#");
      const network = networkAt(url);
      const keptCount = EXPECTED.filter(ofSensor(3)).length;
      const { records, service, logs } = await publishCapture(network, subscriber, keptCount);
      expect(subscriber.messages()).toEqual(records.filter(notOfSensor(3)));
      expect(mentions(logs, "site/sensors/3")).toHaveLength(1);
      await service.close();

      allow();
      const next = await serve(network);
      await eventually(
        () => next.service.broker.backlog === 0 && subscriber.messages().length >= records.length,
      );
      expect(subscriber.messages().slice(-keptCount)).toEqual(records.filter(ofSensor(3)));
      expect(subscriber.messages()).toHaveLength(records.length);
    },
  );

  // A recovered message has no signal levels, so it is the shorter.
  test.each(["max_packet_size 262", "message_size_limit 240"])(
    "under %s the small messages come, and the large ones when the limit is lifted",
    async (limit) => {
      const broker = await startMosquitto([limit]);
      const subscriber = await broker.subscribe("site/#");
      const network = networkAt(broker.url);
      const { records, service, logs, send } = await serve(network);
      await send(...CAPTURED);
      await eventually(() => records.length === EXPECTED.length);
      await eventually(() => service.store.publishedRowId === records.length);
      await subscriber.flush();
      const small = subscriber.messages();
      expect(small.length).toBeGreaterThanOrEqual(records.filter(({ via }) => via === "relay").length);
      expect(service.broker).toMatchObject({
        backlog: records.length - small.length,
        error: expect.stringContaining("too large"),
      });
      expect(mentions(logs, "too large")).toHaveLength(10);
      await service.close();

      const lifted = await startMosquitto();
      const later = await lifted.subscribe("site/#");
      network.service.mqtt.url = lifted.url;
      const next = await serve(network);
      await eventually(() => next.service.broker.backlog === 0);
      await later.flush();
      const ids = (list) => list.map(({ id }) => id).sort();
      expect(ids([...small, ...later.messages()])).toEqual(ids(records));
    },
  );
});
