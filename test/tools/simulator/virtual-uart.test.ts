import { VirtualTime } from "../../../tools/simulator/virtual-time.js";
import { VirtualUart } from "../../../tools/simulator/virtual-uart.js";

function busyUart() {
  const time = new VirtualTime();
  const uart = new VirtualUart(time, () => 0.99);
  const [reads, rooms] = [[], []];
  const serial = uart.open({
    onReadable: () => reads.push(serial.read().byteLength),
    onWritable: (roomBytes) => rooms.push(roomBytes),
  });
  return { time, uart, serial, reads, rooms };
}

test("input beyond the FIFO is lost while JavaScript is busy", () => {
  const { time, uart, reads } = busyUart();
  uart.input(new Uint8Array(200));
  time.runUntil(1e6);
  expect([reads, uart.overflowedBytes]).toEqual([[128], 72]);
});

test("a write that does not fit throws, and room comes back later", () => {
  const { time, serial, rooms } = busyUart();
  time.runUntil(1e6);
  serial.write(new Uint8Array(100));
  expect(() => serial.write(new Uint8Array(29))).toThrow("output full");
  time.runUntil(2e6);
  expect(rooms).toEqual([128, 128]);
});
