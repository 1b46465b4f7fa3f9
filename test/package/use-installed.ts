// Run by .ci/check-package in a folder where xorelay is installed. It is compiled there, which checks the typings.
import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { airtimeUs, Decoder, paperCodec, startGateway, type Decoded, type MessageRecord } from "xorelay";

const BIN = "node_modules/.bin/xorelay";
const xorelay = (...args: string[]) => execFileSync(BIN, args, { encoding: "utf8" });
const heard = { sensor: 1, seq: 7, body: new Uint8Array(10).fill(1) };
const lost = { sensor: 2, seq: 9, body: new Uint8Array(10).fill(2) };
const codec = paperCodec();

function printed(stream: NodeJS.ReadableStream, pattern: RegExp): Promise<RegExpExecArray> {
  let text = "";
  return new Promise((found, failed) => {
    stream.on("end", () => failed(new Error(`never printed ${pattern}:\n${text}`)));
    stream.on("data", (chunk) => {
      const match = pattern.exec((text += chunk));
      if (match) found(match);
    });
  });
}

function sendFrame(port: number) {
  const data = Buffer.from(codec.encodeSensorFrame(heard)).toString("base64");
  const body = JSON.stringify({ rxpk: [{ tmst: 1, stat: 1, datr: "SF8BW125", data }] });
  const socket = createSocket("udp4");
  socket.send(
    Buffer.concat([Buffer.of(2, 0, 0, 0), Buffer.alloc(8), Buffer.from(body)]),
    port,
    "127.0.0.1",
    () => socket.close(),
  );
}

// The library.
const decoded: Decoded[] = [];
const decoder = new Decoder({ onMessage: (message) => decoded.push(message) });
decoder.addMessage(heard, 0);
decoder.addSums(codec.decodeRelayFrame(codec.encodeCodedFrame([heard, lost]))!.sums, 1000);
assert.deepEqual(decoded[1].body, lost.body);
assert.equal(airtimeUs(8, 12), 82_432);
// @ts-expect-error The typings must be real ones, not `any`.
assert.ok(new Decoder({ onMessage: 5 }));
const record = await new Promise<MessageRecord>((onMessage) =>
  startGateway({ listen: "127.0.0.1:0", onMessage }).then((gateway) => {
    sendFrame(gateway.port);
    setTimeout(() => gateway.close(), 1000);
  }),
);
assert.equal(record.seq, 7);

// The gateway, with its store and its page.
const gateway = spawn(
  BIN,
  "gateway --framing paper --listen 127.0.0.1:0 --http 127.0.0.1:0 --data data --json".split(" "),
);
const [[url], [, port]] = await Promise.all([
  printed(gateway.stderr, /http:\/\/[\d.:]+/),
  printed(gateway.stderr, /UDP 127.0.0.1:(\d+)/),
]);
sendFrame(Number(port));
const [line] = await printed(gateway.stdout, /^.*\n/);
const page = await (await fetch(url)).text();
const assets = [...page.matchAll(/(?:src|href)="([^"#]+)"/g)].map((match) => match[1]);
assert.ok(assets.length >= 4);
for (const asset of assets) assert.equal((await fetch(new URL(asset, url))).status, 200, asset);
gateway.kill("SIGTERM");
assert.deepEqual(await once(gateway, "exit"), [0, null]);
assert.equal(xorelay("export", "--data", "data", "--format", "jsonl"), line);

// The demo, a new network, and the sources that flashing needs.
assert.match(xorelay("demo", "--speed", "100", "--duration", "3"), /recovered/i);
xorelay("init");
assert.equal(
  JSON.parse(xorelay("simulate", "--network", "network.toml", "--slots", "5000", "--json")).wrong,
  0,
);
for (const file of [
  "manifest.json",
  "shared/settings.ts",
  "firmware/node.ts",
  "firmware/moddable/power/awake.ts",
  "hardware/README.md",
]) {
  assert.ok(existsSync(`node_modules/xorelay/${file}`), file);
}
const flash = spawnSync(BIN, ["flash", "--board", "heltec-v2", "--port", "none"], {
  encoding: "utf8",
  env: { PATH: process.env.PATH },
});
assert.match(flash.stderr, /MODDABLE/);
console.log("The installed package works.");
