import { createSocket } from "node:dgram";
import { once } from "node:events";
import { PassThrough, Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { DROP_REASONS } from "../../../gateway/receiver/drop-reasons.js";
import { TYPE } from "../../../gateway/forwarder/protocol.js";
import { revokeKey, takeGeneration } from "../../../gateway/network/keys-file.js";
import { forwarderDatagram } from "../../../tools/simulator/virtual-forwarder.js";
import { eventually, scratchFolder } from "../../support/cli.js";
import {
  ANY_PORT,
  CAPTURED,
  essentials,
  EUI,
  EXPECTED,
  framesOf,
  jsonLines,
  paperNetwork,
  payloadOf,
  pushData,
  secureSite,
  serve,
  stored,
} from "../../support/gateway.js";

function paperSite() {
  const network = paperNetwork({ dataFolder: scratchFolder() });
  return { network, data: network.service.dataFolder, ...framesOf(network) };
}

/** One life of the gateway. */
async function run(network, ...datagrams) {
  const running = await serve(network);
  await running.send(...datagrams);
  await running.service.close();
  return { records: running.records, drops: running.service.gateway.drops };
}

describe.each([
  ["paper", paperSite],
  ["secure", secureSite],
])("after a restart in %s framing", (_, createSite) => {
  test("a sum decodes against a message from before it", async () => {
    const site = createSite();
    await run(site.network, pushData(5e6, site.direct(1, 7)));
    const { records } = await run(site.network, pushData(5.5e6, site.sum(0, [1, 7], [2, 9])));
    expect(essentials(records)).toEqual([
      { sensor: 2, seq: 9, payload: payloadOf(2, 9).toString("hex"), via: "relay" },
    ]);
  });

  test("old datagrams are not stored again, nor a copy from a second channel", async () => {
    const site = createSite();
    const datagrams = [0, 1, 2].flatMap((n) => [
      pushData(1e6 + n * 500e6, site.direct(1, n)),
      pushData(1e6 + n * 500e6 + 2, site.direct(1, n)),
      pushData(1.5e6 + n * 500e6, site.sum(n, [1, n], [2, n])),
    ]);
    expect((await run(site.network, ...datagrams)).records).toHaveLength(6);
    const { records, drops } = await run(site.network, ...datagrams);
    expect(records).toEqual([]);
    expect(drops.duplicate + drops.replay).toBe(9);
    expect(stored(site.data)).toHaveLength(6);
  });
});

test("a paper sensor that sends the same bytes a wrap later is not taken for a copy", async () => {
  const site = paperSite();
  await run(site.network, pushData(1e6, site.direct(1, 7)));
  expect((await run(site.network, pushData(3000e6, site.direct(1, 7)))).records).toHaveLength(1);
});

test("beacons keep their phase across a restart, even before the next uplink", async () => {
  const site = secureSite();
  const startUs = Date.parse("2026-05-01T00:00:20Z") * 1000;
  let nowUs = startUs;
  const first = await serve(site.network, { nowUs: () => nowUs });
  await first.send(pushData(1e6, site.direct(1, 0)));
  await first.service.close();

  nowUs += 95e6;
  const { service } = await serve(site.network, { nowUs: () => nowUs });
  const socket = createSocket("udp4");
  const beacon = new Promise((done) =>
    socket.on("message", (bytes) => bytes[3] === TYPE.pullResp && done(bytes)),
  );
  socket.send(forwarderDatagram(TYPE.pullData, 1, EUI), service.gateway.address.port, "127.0.0.1");
  const { txpk } = JSON.parse((await beacon).toString("utf8", 4));
  socket.close();
  expect(txpk.tmst).toBe(1e6 + 100e6);
});

test("a secure network does not run without a store", async () => {
  const { network } = secureSite();
  await expect(serve({ ...network, service: { listen: ANY_PORT } })).rejects.toThrow(/need a store/);
});

test("revoking and provisioning take effect without a restart", async () => {
  const site = secureSite();
  const { service, send, records, logs } = await serve(site.network);
  await revokeKey(site.network.keysFile, "sensor", 1);
  const keys = await takeGeneration(site.network.keysFile, "sensor", 9);
  await eventually(() => logs.some((line) => line.includes("keys have changed: 8 sensors")));
  await send(pushData(1e6, site.direct(1, 0), framesOf(site.network, keys).direct(9, 2 ** 32)));
  await service.close();
  expect(records.map(({ id }) => id)).toEqual(["n5-s9-c4294967296"]);
  expect(service.gateway.drops["unknown-node"]).toBe(1);
});

test("a start that fails leaves the folder free", async () => {
  const busy = (await serve(paperNetwork({ http: ANY_PORT }))).service.httpAddress;
  const dataFolder = scratchFolder();
  await expect(serve(paperNetwork({ dataFolder, http: busy }))).rejects.toThrow(/HTTP .* already in use/);
  await expect(serve(paperNetwork({ dataFolder }))).resolves.toBeDefined();
});

test("closing reads what the socket already holds", async () => {
  const site = paperSite();
  const { service } = await serve(site.network);
  const socket = createSocket("udp4");
  socket.connect(service.gateway.address.port, "127.0.0.1");
  await once(socket, "connect");
  for (let sensor = 0; sensor < 100; sensor++) socket.send(pushData(sensor * 1e5, site.direct(sensor, 0)));
  await service.close();
  socket.close();
  expect(stored(site.data)).toHaveLength(100);
});

test("a line is printed only once another reader finds it in the store", async () => {
  const site = paperSite();
  const [printed, missing] = [[], []];
  const write = (chunk, _, done) => {
    const ids = stored(site.data).map(({ id }) => id);
    for (const { id } of jsonLines(String(chunk))) (ids.includes(id) ? printed : missing).push(id);
    done();
  };
  const { service, send } = await serve(site.network, {
    print: { stream: new Writable({ write }), format: JSON.stringify },
  });
  await send(...CAPTURED);
  await service.close();
  expect([printed.length, missing]).toEqual([EXPECTED.length, []]);
});

describe("a reader that takes nothing", () => {
  /** 264 of these are 13 MB. */
  const longLine = (record) => JSON.stringify(record).padEnd(50_000);

  test("costs bounded memory without a store, and the log counts the lines that it missed", async () => {
    const stream = new PassThrough();
    const { service, send, logs } = await serve(paperNetwork(), { print: { stream, format: longLine } });
    await send(...CAPTURED);
    expect(stream.writableLength).toBeLessThan(5e6);
    const output = text(stream);
    await service.close();
    stream.end();
    const skipped = Number(/(\d+) lines were skipped/.exec(logs.join())[1]);
    expect(jsonLines(await output).length + skipped).toBe(EXPECTED.length);
  });

  test("misses nothing with a store", async () => {
    const stream = new PassThrough();
    const { service, send, records } = await serve(paperSite().network, {
      print: { stream, format: longLine },
    });
    await send(...CAPTURED.slice(0, 20));
    await eventually(() => stream.writableLength > 0);
    const waitingBytes = stream.writableLength;
    await send(...CAPTURED.slice(20));
    await eventually(() => records.length === EXPECTED.length);
    expect(stream.writableLength).toBe(waitingBytes);
    const output = text(stream);
    await service.close();
    stream.end();
    expect(essentials(jsonLines(await output))).toEqual(EXPECTED);
  });
});

test("metrics count every drop reason, and health follows the forwarder", async () => {
  let nowUs = Date.now() * 1000;
  const { service, send } = await serve(paperNetwork({ http: ANY_PORT }), { nowUs: () => nowUs });
  const get = (path) => fetch(`http://127.0.0.1:${service.httpAddress.port}${path}`);
  expect((await get("/health")).status).toBe(503);
  await send(...CAPTURED);
  expect(await (await get("/health")).json()).toMatchObject({ status: "ok" });
  await get("/metrics");
  const metrics = await (await get("/metrics")).text();
  expect(service.gateway.drops["bad-crc"]).toBeGreaterThan(0);
  for (const reason of Object.keys(DROP_REASONS))
    expect(metrics).toContain(`\nxorelay_drops_total{reason="${reason}"} ${service.gateway.drops[reason]}\n`);
  expect(metrics).toContain('\nxorelay_messages_total{via="relay"} 38\n');
  expect(metrics).toContain("# TYPE xorelay_drops_total counter");
  expect(metrics).toContain("\nxorelay_healthy 1\n");
  nowUs += 61e6;
  const silent = await get("/health");
  expect([silent.status, await silent.text()]).toEqual([503, expect.stringContaining("gone silent")]);
});
