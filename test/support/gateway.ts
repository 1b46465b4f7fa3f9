import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { TYPE } from "../../gateway/forwarder/protocol.js";
import { loadNetwork } from "../../gateway/network/network-file.js";
import { exportText } from "../../gateway/outputs/export.js";
import { nodeAes } from "../../gateway/security/aes.js";
import { createKeysFile } from "../../gateway/network/keys-file.js";
import { createKeys } from "../../gateway/network/keys.js";
import { startService } from "../../gateway/service/service.js";
import { KIND, sealEnvelope } from "../../shared/frames/envelope.js";
import { Framing } from "../../shared/frames/framing.js";
import { encodeSum } from "../../shared/frames/sum.js";
import { sealReading } from "../../shared/security/seal.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { forwarderDatagram, toRxpk } from "../../tools/simulator/virtual-forwarder.js";
import { eventually, ROOT, scratchFolder, startCli } from "./cli.js";

export const EUI = "aa555a0000000000";
export const ANY_PORT = { host: "127.0.0.1", port: 0 };

/** Whole lines only, since a killed process may leave half of one. */
export function jsonLines(text) {
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

const fixture = (name) => jsonLines(readFileSync(join(ROOT, "test/fixtures", name), "utf8"));
export const CAPTURED = fixture("forwarder-datagrams.jsonl").map(({ hex }) => Buffer.from(hex, "hex"));
export const EXPECTED = fixture("forwarder-expected.jsonl");

export function essentials(records) {
  return records.map(({ sensor, seq, payload, via }) => ({ sensor, seq, payload, via }));
}

export function stored(folder, filter = {}) {
  return jsonLines([...exportText(folder, "jsonl", filter)].join(""));
}

/** Sends each datagram when the one before it has been acknowledged. */
export async function send(port, datagrams, signal?) {
  const socket = createSocket("udp4");
  try {
    for (const datagram of datagrams) {
      socket.send(datagram, port, "127.0.0.1");
      await once(socket, "message", { signal });
    }
  } finally {
    socket.close();
  }
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

export function pushData(tmst, ...frames) {
  const radio = { tmst, frequencyHz: 868.1e6, bandwidthHz: 125_000, crc: "good", rssiDbm: -101, snrDb: 5.5 };
  return forwarderDatagram(TYPE.pushData, 1, EUI, {
    rxpk: frames.map((frame) => toRxpk({ ...radio, ...frame })),
  });
}

export function payloadOf(sensor, counter) {
  const payload = Buffer.alloc(10, 0xab);
  payload.writeInt16BE(-sensor);
  payload.writeUint32BE(counter % 2 ** 32, 2);
  return payload;
}

/** A network's frames, each carrying `payloadOf`. */
export function framesOf({ settings }, keys?) {
  const framing = new Framing(settings);
  const seal = (sensor, counter) =>
    sealReading(
      framing,
      keys && nodeAes(keys.sensors.get(sensor).key),
      sensor,
      counter,
      payloadOf(sensor, counter),
    );
  return {
    direct: (sensor, counter) => ({
      spreadingFactor: 8,
      bytes: framing.encodeSensorFrame(seal(sensor, counter)),
    }),
    sum: (counter, first, second) => {
      const names = [seal(...first), seal(...second)];
      const content = encodeSum(framing, {
        names,
        body: names[0].body.map((byte, i) => byte ^ names[1].body[i]),
      });
      const envelope = { kind: KIND.sum, source: 0, counter, content };
      return {
        spreadingFactor: 7,
        bytes: keys ? sealEnvelope(framing, nodeAes(keys.relays.get(0).key), envelope) : content,
      };
    },
  };
}

export function paperNetwork(service = {}) {
  const network = presetNetwork("paper", {}, 0);
  return { ...network, service: { ...network.service, listen: ANY_PORT, ...service } };
}

/** A secure network's files in a folder of their own. */
export function secureSite({
  settings = 'protocol = "single"',
  service = "listen = 0\nhttp = false",
  tables = "",
} = {}) {
  const file = join(scratchFolder(), "network.toml");
  writeFileSync(
    file,
    `version = 1\nname = "orchard"\nregion = "EU868"\nnetwork_id = 5\n${settings}
     [[sensors]]\nid = 1\nname = "north"\n[[sensors]]\nid = "2-8"\n[[relays]]\nid = 0
     [[fields]]\nname = "temperature"\ntype = "i16"\nscale = 0.1\nunit = "°C"
     [service]\n${service}\n${tables}`,
  );
  const network = loadNetwork(file);
  const keys = createKeys(network);
  createKeysFile(network.keysFile, keys);
  return { file, network, keys, data: network.service.dataFolder, ...framesOf(network, keys) };
}

const services = [];
afterEach(() => Promise.allSettled(services.splice(0).map((service) => service.close())));

/** The service in this process. It is closed after the test. */
export async function serve(network, options = {}) {
  const [records, logs] = [[], []];
  const service = await startService({ network, log: (line) => logs.push(line), ...options });
  services.push(service.on("message", (record) => records.push(record)));
  return { service, records, logs, send: (...datagrams) => send(service.gateway.address.port, datagrams) };
}

/** `xorelay gateway` as a process, once it listens. */
export async function startGateway(args, options = {}) {
  const cli = startCli(["gateway", ...args], options);
  return { ...cli, port: await portOf(cli), records: () => jsonLines(cli.output.stdout) };
}

export async function portOf({ child, output }) {
  const match = () => /UDP 127\.0\.0\.1:(\d+)\n/.exec(output.stderr);
  await eventually(() => match() ?? child.exitCode !== null);
  if (!match()) throw new Error(`the gateway did not start: ${output.stderr}`);
  return Number(match()[1]);
}
