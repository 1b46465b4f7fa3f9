import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect as connectTcp, createServer } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { connectAsync } from "mqtt";
import { eventually, scratchFolder } from "./cli.js";
import { freePort } from "./gateway.js";
import { findProgram, needs } from "./needs.js";

const MOSQUITTO = findProgram("mosquitto");
export const withMosquitto = needs(MOSQUITTO, "install mosquitto");

const cleanUps = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/**
 * A real broker, stopped after the test. `lines` configure the listener at `url`. Subscribers use a second one,
 * which is open to all, and `acl` is the access list of the first.
 */
export async function startMosquitto(lines = [], { acl, folder = scratchFolder(), port } = {}) {
  const ownPort = port ?? (await freePort());
  const openPort = await freePort();
  const writeAcl = (rules) => writeFileSync(join(folder, "acl"), `${rules.join("\n")}\n`);
  if (acl) writeAcl(acl);
  const config = [
    ...["per_listener_settings true", `user ${userInfo().username}`, "set_tcp_nodelay true"],
    ...[`listener ${openPort} 127.0.0.1`, "allow_anonymous true"],
    ...[`listener ${ownPort} 127.0.0.1`, ...(acl ? ["acl_file acl"] : []), ...lines],
    ...(lines.some((line) => line.startsWith("password_file")) ? [] : ["allow_anonymous true"]),
  ];
  writeFileSync(join(folder, "mosquitto.conf"), `${config.join("\n")}\n`);
  const child = spawn(MOSQUITTO, ["-c", "mosquitto.conf"], { cwd: folder });
  const ended = once(child, "close");
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  const stop = () => child.kill("SIGTERM") && ended;
  cleanUps.push(stop);
  await eventually(() => log.includes("running") || child.exitCode !== null);
  expect(log).toContain("running");
  return {
    port: ownPort,
    url: `mqtt://127.0.0.1:${ownPort}`,
    log: () => log,
    stop,
    setAcl: (rules) => (writeAcl(rules), child.kill("SIGHUP")),
    subscribe: (filter) => subscribe(openPort, filter),
  };
}

async function subscribe(port, filter) {
  const client = await connectAsync(`mqtt://127.0.0.1:${port}`, { reconnectPeriod: 0 });
  cleanUps.push(() => client.endAsync(true));
  const packets = [];
  client.on("error", () => undefined);
  client.on("message", (topic, body, { retain }) => packets.push({ topic, text: String(body), retain }));
  await client.subscribeAsync(filter);
  // The broker answers in order, so by this answer every retained message has come.
  const flush = () => client.unsubscribeAsync("nothing");
  await flush();
  return {
    client,
    packets,
    flush,
    last: (topic) => packets.findLast((packet) => packet.topic === topic)?.text,
    messages: () =>
      packets.filter(({ topic }) => /^site\/sensors\//.test(topic)).map(({ text }) => JSON.parse(text)),
  };
}

/** The first whole MQTT packet's length, and where its body starts. */
function measure(bytes) {
  for (let at = 1, length = 0; at < bytes.length; at++) {
    length += (bytes[at] & 0x7f) * 128 ** (at - 1);
    if (bytes[at] < 0x80) return at + 1 + length <= bytes.length ? [at + 1 + length, at + 1] : undefined;
  }
  return undefined;
}

/** Stands before a broker, and resets the connection at each packet that `refuses` picks, as some brokers do. */
export async function startFussyFront(brokerPort, refuses) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    const broker = connectTcp({ port: brokerPort, host: "127.0.0.1", noDelay: true });
    sockets.add(client).add(broker);
    broker.on("error", () => client.destroy()).pipe(client);
    client.on("error", () => undefined).on("close", () => broker.end());
    let rest = Buffer.alloc(0);
    client.on("data", (bytes) => {
      rest = Buffer.concat([rest, bytes]);
      for (let sizes; (sizes = measure(rest)); rest = rest.subarray(sizes[0])) {
        const [type, body] = [rest[0] >> 4, rest.subarray(sizes[1], sizes[0])];
        const topic = type === 3 ? body.toString("utf8", 2, 2 + body.readUInt16BE()) : undefined;
        if (refuses({ version: type === 1 ? body[6] : undefined, topic, isSubscribe: type === 8 }))
          return client.resetAndDestroy();
        broker.write(rest.subarray(0, sizes[0]));
      }
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  cleanUps.push(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  return `mqtt://127.0.0.1:${server.address().port}`;
}
