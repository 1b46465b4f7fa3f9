import { createSocket } from "node:dgram";
import * as library from "../../gateway/index.js";
import { forwarderDatagram } from "../../tools/simulator/virtual-forwarder.js";
import { eventually } from "../support/cli.js";

const { Decoder, paperCodec, startGateway } = library;
const heard = { sensor: 1, seq: 7, body: new Uint8Array(10).fill(1) };
const lost = { sensor: 2, seq: 9, body: new Uint8Array(10).fill(2) };

test("the exports are the promised ones", () => {
  expect(Object.keys(library).sort()).toEqual(["Decoder", "airtimeUs", "paperCodec", "startGateway"]);
});

test("the codec and the decoder rebuild a lost message", () => {
  const codec = paperCodec();
  const decoded = [];
  const decoder = new Decoder({ onMessage: (message) => decoded.push(message) });
  decoder.addMessage(codec.decodeSensorFrame(codec.encodeSensorFrame(heard)), 0);
  const { sums, ageUs } = codec.decodeRelayFrame(codec.encodeCodedFrame([heard, lost]));
  decoder.addSums(sums, 500_000, ageUs);
  expect(decoded).toMatchObject([
    { ...heard, via: "direct" },
    { ...lost, via: "relay" },
  ]);
});

test.each([{ sensor: 256 }, { seq: -1 }, { body: new Uint8Array(9) }])(
  "the codec refuses what it cannot carry (%#)",
  (change) => {
    expect(() => paperCodec().encodeSensorFrame({ ...heard, ...change })).toThrow("a message needs");
  },
);

test("the gateway runs inside a program", async () => {
  const messages = [];
  const gateway = await startGateway({
    listen: "127.0.0.1:0",
    onMessage: (message) => messages.push(message),
    log: () => undefined,
  });
  const data = Buffer.from(paperCodec().encodeSensorFrame(heard)).toString("base64");
  const socket = createSocket("udp4");
  socket.send(
    forwarderDatagram(0, 1, "00".repeat(8), { rxpk: [{ tmst: 1, stat: 1, datr: "SF8BW125", data }] }),
    gateway.port,
    "127.0.0.1",
  );
  await eventually(() => messages.length);
  socket.close();
  await gateway.close();
  expect(messages).toMatchObject([{ sensor: 1, seq: 7, payload: "01".repeat(10), via: "direct" }]);
});
