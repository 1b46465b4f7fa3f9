// The least that any gateway does: acknowledge each datagram and parse its JSON.
import { createSocket } from "node:dgram";
import { encodeHeader, TYPE } from "../../gateway/forwarder/protocol.js";

const socket = createSocket("udp4");
socket.on("message", (bytes, from) => {
  socket.send(encodeHeader(bytes[0], bytes.readUint16BE(1), TYPE.pushAck), from.port, from.address);
  JSON.parse(bytes.toString("utf8", 12));
});
socket.bind(0, "127.0.0.1", () => console.error(`listening on UDP 127.0.0.1:${socket.address().port}`));
process.on("SIGTERM", () => socket.close());
