import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { Gateway } from "../../../gateway/receiver/gateway.js";
import { startWebServer } from "../../../gateway/web/server.js";
import { farmNetwork } from "../../../tools/testbed/demo/farm.js";
import { startFarm } from "./farm.js";
import { ANY_PORT, CAPTURED, EXPECTED, paperNetwork, send } from "../../support/gateway.js";

const network = paperNetwork();
let gateway, web;

beforeEach(async () => {
  gateway = await Gateway.start({ settings: network.settings, listen: ANY_PORT });
  web = await startWebServer({
    address: ANY_PORT,
    gateway,
    network,
    broker: () => ({ isConnected: false, backlog: 7, error: "connection refused" }),
    routes: {
      "/health": async () => ({ status: 503, type: "text/plain", body: "unwell" }),
      "/broken": () => Promise.reject(new Error("no figures")),
    },
  });
});
afterEach(() => Promise.all([web.close(), gateway.close()]));

async function ask(path, options = {}) {
  const [response] = await once(request({ ...web.address, path, ...options }).end(), "response");
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

test("a real forwarder's traffic is not miscounted", async () => {
  await send(gateway.address.port, CAPTURED);
  const { sensors, checks, dutyLimit } = JSON.parse((await ask("/state.json")).body);
  const count = (id, via) =>
    EXPECTED.filter((message) => message.sensor === id && message.via === via).length;
  expect(sensors.length).toBe(new Set(EXPECTED.map(({ sensor }) => sensor)).size);
  for (const { id, direct, recovered } of sensors)
    expect([direct, recovered]).toEqual([count(id, "direct"), count(id, "relay")]);
  expect(checks[2]).toEqual({ name: "Broker", state: "bad", detail: "connection refused, 7 to publish" });
  expect(dutyLimit).toBeUndefined();
});

test("ever new sensor ids do not pile up", async () => {
  const message = {
    seq: 0,
    via: "direct",
    payload: Buffer.alloc(10),
    sentAtMs: 1,
    sentAtErrorMs: 0,
    receivedAtMs: 1,
  };
  for (let sensor = 0; sensor < 5000; sensor++)
    gateway.receiver.emit("delivery", { message: { ...message, sensor } });
  expect(JSON.parse((await ask("/state.json")).body).sensors.length).toBe(4096);
});

test.each(["POST", "PUT", "DELETE", "OPTIONS"])("%s is refused", async (method) => {
  expect(await ask("/health", { method })).toMatchObject({ status: 405, headers: { allow: "GET, HEAD" } });
});

test("HEAD has the page's headers and no body", async () => {
  const { status, headers, body } = await ask("/", { method: "HEAD" });
  expect([status, body]).toEqual([200, ""]);
  expect(headers["content-security-policy"]).toMatch(
    /^default-src 'none'; script-src 'self'; style-src 'self';/,
  );
});

test.each([
  ["rebound.example", 403],
  ["localhost.rebound.example:80", 403],
  ["127.0.0.1.rebound.example", 403],
  ["LOCALHOST:9000", 200],
  ["[::1]:9000", 200],
])("on loopback, a request for host %s gets %i", async (host, status) => {
  expect((await ask("/state.json", { headers: { host } })).status).toBe(status);
});

test.each([
  "/../server.js",
  "/%2e%2e/server.js",
  "/server.js",
  "/tsconfig.json",
  "/main.ts",
  "//",
  "/constructor",
])("%s gives away no file", async (path) => {
  expect((await ask(path)).status).toBe(404);
});

test("an extra route that fails does not stop the server", async () => {
  expect(await ask("/broken")).toMatchObject({ status: 500, body: "no figures\n" });
  expect(await ask("/health?verbose")).toMatchObject({ status: 503, body: "unwell" });
});

test("a busy port is named", async () => {
  await expect(startWebServer({ address: web.address, gateway, network })).rejects.toThrow(
    `cannot listen on HTTP 127.0.0.1:${web.address.port}: the port is already in use`,
  );
});

test("no key reaches the page", async () => {
  const farm = await startFarm(farmNetwork("sliding", 3));
  await farm.runFor(120);
  const served = JSON.stringify([await farm.get(), await farm.get("readings/1.json")]);
  expect(served).toContain("Orchard");
  const { beacon, sensors, relays } = farm.field.keys;
  for (const key of [beacon, ...[...sensors.values(), ...relays.values()].map(({ key }) => key)]) {
    const bytes = Buffer.from(key);
    for (const form of [bytes.toString("hex"), bytes.toString("base64"), JSON.stringify(key), key.join()])
      expect(served).not.toContain(form);
  }
});
