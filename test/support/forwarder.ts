import { createSocket } from "node:dgram";
import { once } from "node:events";
import { TYPE } from "../../gateway/forwarder/protocol.js";
import { modulo } from "../../shared/slot-plan.js";
import { forwarderDatagram } from "../../tools/simulator/virtual-forwarder.js";
import { ANY_PORT, EUI, pushData, serve } from "./gateway.js";

const sockets = [];
afterEach(() => sockets.splice(0).forEach((socket) => socket.close()));

function open(host) {
  sockets.push(createSocket("udp4").bind(0, host));
  return sockets.at(-1);
}

/**
 * A packet forwarder whose counter starts at `tmst` and runs with `nowUs`. Like Semtech's it keeps two
 * sockets, and refuses a downlink that is not due within 512 s.
 */
export function startForwarder(
  port,
  nowUs,
  { eui = EUI, tmst = 1e9, host = "127.0.0.1", answers = true } = {},
) {
  const [up, down, startUs] = [open(host), open(host), nowUs()];
  const counter = () => modulo(Math.round(tmst + nowUs() - startUs), 2 ** 32);
  const downlinks = [];
  const send = (socket, datagram) => socket.send(datagram, port, "127.0.0.1");
  const exchange = async (socket, datagram) => {
    send(socket, datagram);
    while ((await once(socket, "message"))[0][3] === TYPE.pullResp);
  };
  down.on("message", (bytes) => {
    if (bytes[3] !== TYPE.pullResp || !forwarder.answers) return;
    const { txpk } = JSON.parse(bytes.toString("utf8", 4));
    const error =
      forwarder.refusal ?? (modulo(txpk.tmst - counter(), 2 ** 32) > 512e6 ? "TOO_EARLY" : undefined);
    if (!error) downlinks.push({ tmst: txpk.tmst, bytes: Buffer.from(txpk.data, "base64") });
    send(down, forwarderDatagram(TYPE.txAck, 0, eui, error && { txpk_ack: { error } }));
  });
  const forwarder = {
    answers,
    refusal: undefined,
    downlinks,
    counter,
    /** One datagram. A frame with `ageUs` ended that long ago. */
    push: (...frames) => {
      const timed = frames.map(({ ageUs = 0, ...frame }) => ({
        tmst: modulo(counter() - ageUs, 2 ** 32),
        ...frame,
      }));
      return exchange(up, pushData(0, ...timed).fill(Buffer.from(eui, "hex"), 4, 12));
    },
    /** Afterwards any downlink that it prompted has come, and been answered. */
    pull: async () => {
      for (let i = 0; i < 3; i++) await exchange(down, forwarderDatagram(TYPE.pullData, 0, eui));
    },
  };
  return forwarder;
}

/** A gateway whose clocks move only when the test says so. It starts 20 s after a beacon round. */
export async function serveOnManualClock(network, options = {}) {
  const clock = {
    nowUs: 1_800_000_020e6,
    wallAheadUs: 0,
    steadyUs: () => clock.nowUs,
    wallUs: () => clock.nowUs + clock.wallAheadUs,
    mark: () => ({ steadyUs: clock.steadyUs(), wallUs: clock.wallUs() }),
  };
  const running = await serve(
    { ...network, service: { ...network.service, http: ANY_PORT } },
    { clock, ...options },
  );
  const { gateway, httpAddress } = running.service;
  const messages = [];
  gateway.receiver.on("delivery", ({ message }) => messages.push(message));
  return {
    ...running,
    gateway,
    clock,
    messages,
    names: () => messages.map(({ sensor, seq, via }) => `${sensor}:${seq} ${via}`),
    forwarder: (settings = {}) => startForwarder(gateway.address.port, clock.steadyUs, settings),
    /** Lets time pass, with a keepalive from each of these forwarders every 10 s. */
    pass: async (seconds, ...forwarders) => {
      for (let left = seconds; left > 0; left -= 10) {
        clock.nowUs += Math.min(left, 10) * 1e6;
        for (const forwarder of forwarders) await forwarder.pull();
      }
    },
    /** The details of the bad checks, by name. */
    faults: async () => {
      const response = await fetch(`http://127.0.0.1:${httpAddress.port}/health`);
      const bad = (await response.json()).checks.filter(({ state }) => state === "bad");
      expect(response.status).toBe(bad.length > 0 ? 503 : 200);
      return Object.fromEntries(bad.map(({ name, detail }) => [name, detail]));
    },
  };
}
