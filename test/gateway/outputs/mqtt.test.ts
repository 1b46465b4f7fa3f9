import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Aedes } from "aedes";
import { eventually, scratchFolder } from "../../support/cli.js";
import { CAPTURED, EXPECTED, freePort, paperNetwork, serve, stored } from "../../support/gateway.js";

const stops = [];
afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

/** An MQTT 3.1.1 broker that notes what its clients publish. */
async function startBroker(port, options = {}) {
  const broker = await Aedes.createBroker(options);
  const server = createServer(broker.handle).listen(port, "127.0.0.1");
  await once(server, "listening");
  const packets = [];
  broker.on("publish", (packet, client) => client && packets.push(packet));
  stops.push(() => new Promise((done) => broker.close(() => server.close(done))));
  const under = (prefix) => packets.filter(({ topic }) => topic.startsWith(`site/${prefix}`));
  return { messages: () => under("sensors/"), statuses: () => under("status") };
}

async function networkWith(mqtt = {}) {
  const port = await freePort();
  const settings = { url: `mqtt://127.0.0.1:${port}`, topic: "site", format: "json", ...mqtt };
  return { port, network: paperNetwork({ dataFolder: scratchFolder(), mqtt: settings }) };
}

test("what came while the broker was down is published after a restart, once and in order", async () => {
  const { port, network } = await networkWith();
  const offline = await serve(network);
  await offline.send(...CAPTURED);
  await offline.service.close();
  expect(offline.logs.filter((line) => line.includes("ECONNREFUSED"))).toHaveLength(1);
  expect(offline.service.broker).toMatchObject({ isConnected: false, backlog: EXPECTED.length });

  const broker = await startBroker(port);
  for (let life = 0; life < 2; life++) {
    const { service } = await serve(network);
    await eventually(() => service.broker.isConnected);
    await service.close();
  }
  expect(broker.messages().map(({ topic, qos, payload }) => [topic, qos, JSON.parse(payload)])).toEqual(
    stored(network.service.dataFolder).map((record) => [`site/sensors/${record.sensor}`, 1, record]),
  );
  const statuses = broker.statuses().map(({ payload, retain }) => retain && String(payload));
  expect(statuses).toEqual(["online", "offline", "online", "offline"]);
});

test("messages in flight when the connection breaks are sent again", async () => {
  const { port, network } = await networkWith();
  let count = 0;
  const authorizePublish = (_client, _packet, done) => done(++count === 100 ? new Error("cut") : null);
  const broker = await startBroker(port, { authorizePublish });
  const { service, send, records } = await serve(network);
  await send(...CAPTURED);
  await eventually(() => records.length === EXPECTED.length && service.broker.backlog === 0);
  await service.close();
  const ids = new Set(broker.messages().map(({ payload }) => JSON.parse(payload).id));
  expect([...ids].sort()).toEqual(records.map(({ id }) => id).sort());
});

test("CBOR is a plain map with no tag", async () => {
  const { port, network } = await networkWith({ format: "cbor" });
  const broker = await startBroker(port);
  const { send, records } = await serve(network);
  await send(...CAPTURED.slice(0, 2));
  const { payload } = await eventually(() => broker.messages()[0]);
  // RFC 8949: a0 + n opens a map of n pairs, and 60 + n a text of n bytes.
  const text = (value) => String.fromCharCode(0x60 + value.length) + value;
  const [record] = records;
  const start = `${text("id")}${text(record.id)}${text("sensor")}\x13${text("seq")}\x18\xfb`;
  expect(payload[0]).toBe(0xa0 + Object.keys(record).length);
  expect(payload.toString("latin1", 1, 1 + start.length)).toBe(start);
});

test("a wrong password is reported without showing it, and a corrected file is picked up", async () => {
  const passwordFile = join(scratchFolder(), "password");
  const { port, network } = await networkWith({ username: "gateway", passwordFile });
  await expect(serve(network)).rejects.toThrow(/cannot read .*password/);
  writeFileSync(passwordFile, "hunter2");
  const authenticate = (_, user, password, done) => done(null, `${user}:${password}` === "gateway:right one");
  await startBroker(port, { authenticate });
  const { service, logs } = await serve(network);
  await eventually(() => /not authorized/i.test(service.broker.error));
  writeFileSync(passwordFile, "\ufeffright one\r\n");
  await eventually(() => service.broker.isConnected);
  expect(logs.join()).not.toMatch(/hunter2|right one/);
});
