import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { causeOf } from "../../../gateway/outputs/broker/causes.js";
import { eventually, scratchFolder } from "../../support/cli.js";
import {
  freePort,
  paperNetwork,
  pushData,
  secureSite,
  send,
  serve,
  startGateway,
} from "../../support/gateway.js";
import { startMosquitto, withMosquitto } from "../../support/mosquitto.js";

const folder = scratchFolder();
const run = (command, args) => execFileSync(command, args.split(" "), { cwd: folder, stdio: "ignore" });
const TLS = ["cafile ca.pem", "certfile own.pem", "keyfile own.key"];
const MUTUAL = [...TLS, "require_certificate true"];
const CA = { caFile: "ca.pem" };

/** Starts a gateway, and gives what it has said by the time that it is connected or has a problem. */
async function attempt(url, settings = {}) {
  const located = Object.entries(settings).map(([key, value]) => [
    key,
    /File/.test(key) ? join(folder, value) : value,
  ]);
  const mqtt = { url, topic: "site", format: "json", ...Object.fromEntries(located) };
  const { service, logs } = await serve(paperNetwork({ dataFolder: scratchFolder(), mqtt }));
  await eventually(() => service.broker.isConnected || service.broker.error);
  return { service, logs, ...service.broker };
}

withMosquitto.describe("Mosquitto", () => {
  beforeAll(() => {
    const newKey = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
    for (const name of ["ca", "stranger"])
      run("openssl", `req -x509 ${newKey} -keyout ${name}.key -out ${name}.pem -subj /CN=${name}`);
    run("openssl", `req ${newKey} -keyout own.key -out own.csr -subj /CN=own`);
    for (const [name, days, address] of [
      ["own", 2, "IP:127.0.0.1"],
      ["expired", -1, "IP:127.0.0.1"],
      ["misnamed", 2, "DNS:broker.invalid"],
    ]) {
      writeFileSync(join(folder, "names"), `subjectAltName=${address}`);
      run(
        "openssl",
        `x509 -req -in own.csr -CA ca.pem -CAkey ca.key -days ${days} -extfile names -out ${name}.pem`,
      );
    }
    for (const name of ["ca", "own"]) run("openssl", `x509 -in ${name}.pem -outform der -out ${name}.der`);
    run("openssl", "ec -in own.key -outform der -out sec1.der");
    run("openssl", "pkcs8 -topk8 -nocrypt -in own.key -outform der -out pkcs8.der");
    run("openssl", "pkey -in own.key -aes128 -passout pass:secret -out locked.key");
    run("openssl", "pkcs12 -export -in own.pem -inkey own.key -passout pass: -out own.p12");
    run("mosquitto_passwd", "-c -b passwords gateway secret");
    writeFileSync(join(folder, "wrong"), "hunter2");
    const read = (name) => readFileSync(join(folder, name), "utf8");
    const bundle = `\ufeff${read("stranger.pem")}${read("ca.pem")}`.replaceAll("\n", "\r\n");
    writeFileSync(join(folder, "notepad.pem"), bundle, "utf16le");
    writeFileSync(join(folder, "both.pem"), read("own.key") + read("own.pem"));
  });

  test("the gateway publishes with certificates and a key in DER form", async () => {
    const broker = await startMosquitto(MUTUAL, { folder });
    const subscriber = await broker.subscribe("site/#");
    const files = Object.entries({ ca_file: "ca.der", cert_file: "own.der", key_file: "pkcs8.der" });
    const lines = files.map(([key, name]) => `${key} = '${join(folder, name)}'`).join("\n");
    const site = secureSite({
      tables: `[mqtt]\nurl = "mqtts://127.0.0.1:${broker.port}"\ntopic = "site"\n${lines}`,
    });
    const gateway = await startGateway(["--network", site.file]);
    await send(gateway.port, [pushData(1e6, site.direct(2, 1))]);
    expect(await eventually(() => subscriber.messages()[0])).toMatchObject({ values: { temperature: -0.2 } });
    gateway.child.kill("SIGTERM");
    expect((await gateway.ended).code).toBe(0);
  });

  test.each([
    { ...CA, certFile: "own.pem", keyFile: "sec1.der" },
    { caFile: "notepad.pem", certFile: "both.pem", keyFile: "both.pem" },
  ])("%j is taken too", async (settings) => {
    const { port } = await startMosquitto(MUTUAL, { folder });
    expect(await attempt(`mqtts://127.0.0.1:${port}`, settings)).toMatchObject({ isConnected: true });
  });

  const withCertificate = (name) => TLS.with(1, `certfile ${name}.pem`);
  const client = (name, key = "own.key") => ({ ...CA, certFile: name, keyFile: key });
  test.each([
    ["wants a login", "mqtt", ["password_file passwords"], {}],
    [
      "check username and password_file",
      "mqtt",
      ["password_file passwords"],
      { username: "gateway", passwordFile: "wrong" },
    ],
    ["start url with mqtts://", "mqtt", TLS, {}],
    ["start url with mqtt://", "mqtts", [], {}],
    ["are for WebSockets", "ws", [], {}],
    ["set ca_file", "mqtts", TLS, {}],
    ["set ca_file", "mqtts", TLS, { caFile: "stranger.pem" }],
    ["has expired, or this machine's clock", "mqtts", withCertificate("expired"), CA],
    ["is for another name", "mqtts", withCertificate("misnamed"), CA],
    ["client certificate", "mqtts", MUTUAL, CA],
    ["cert_file", "mqtts", MUTUAL, client("stranger.pem", "stranger.key")],
    ["cert_file", "mqtts", MUTUAL, client("expired.pem")],
    ["is not the key of the certificate", "mqtts", MUTUAL, client("own.pem", "ca.key")],
    ["locked with a passphrase", "mqtts", MUTUAL, client("own.pem", "locked.key")],
    ["must be converted", "mqtts", MUTUAL, client("own.p12", "own.p12")],
    ["ca_file holds no certificate", "mqtts", TLS, { caFile: "own.key" }],
  ])("a mistake is told: %s (%#)", async (cause, scheme, lines, settings) => {
    const { port } = await startMosquitto(lines, { folder });
    const { error, logs } = await attempt(`${scheme}://127.0.0.1:${port}`, settings);
    expect(error).toContain(cause);
    expect(logs.join()).toContain(cause);
    expect(logs.join()).not.toContain("hunter2");
  });

  test("tries grow rarer, the cause is told once, and so is the recovery", async () => {
    const broker = await startMosquitto(["password_file passwords"], { folder });
    writeFileSync(join(folder, "password"), "hunter2");
    const timer = jest.spyOn(globalThis, "setTimeout");
    const { service, logs } = await attempt(broker.url, { username: "gateway", passwordFile: "password" });
    const waits = () => timer.mock.calls.map(([, ms]) => ms).filter((ms) => [250, 500, 1000].includes(ms));
    await eventually(() => waits().length === 3);
    expect(waits()).toEqual([250, 500, 1000]);
    timer.mockRestore();
    writeFileSync(join(folder, "password"), "secret");
    await eventually(() => service.broker.isConnected);
    expect(logs.filter((line) => line.includes(broker.url))).toEqual([
      expect.stringContaining("refused the login"),
      expect.stringContaining("publishing to"),
    ]);
  });
});

test("a wrong port is told, whether nothing or a web server is there", async () => {
  expect((await attempt(`mqtt://127.0.0.1:${await freePort()}`)).error).toContain("nothing listens there");
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { error } = await attempt(`mqtt://127.0.0.1:${server.address().port}`);
  server.close();
  expect(error).toMatch(/not MQTT|for WebSockets/);
});

test.each(["ENOTFOUND", "EAI_AGAIN"])("%s is told as an unknown host name", (code) => {
  const error = Object.assign(new Error(`getaddrinfo ${code} brokr`), { code });
  expect(causeOf(error, { url: "mqtt://brokr" }, "unreached")).toContain("check its spelling in url");
});
