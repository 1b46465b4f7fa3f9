import { createCipheriv } from "node:crypto";
import fc from "fast-check";
import { decodeLine, encodeLine, LineSplitter, publicSettings } from "../../../firmware/console/protocol.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import { KEYS, sensorSettings } from "../../support/desk.js";

const text = (bytes) => Buffer.from(bytes).toString("latin1");

function textsIn(chunks) {
  const splitter = new LineSplitter(120);
  const texts = [];
  for (const chunk of chunks) splitter.push(chunk, (line) => texts.push(decodeLine(line)));
  return texts.filter((decoded) => decoded !== undefined);
}

test("the checksum is CRC-16/IBM-3740, by its catalogue check value", () => {
  expect(text(encodeLine("123456789"))).toBe("\n123456789*29b1\r\n");
});

test("noise of any length before a line, and any cut into chunks, never costs the line", () => {
  const line = fc.string({ minLength: 1, maxLength: 115 });
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 400, size: "max" }), line, fc.nat(), (noise, sent, cut) => {
      const stream = Buffer.concat([noise, encodeLine(sent)]);
      const at = cut % stream.length;
      expect(textsIn([stream.subarray(0, at), stream.subarray(at)])).toEqual([sent]);
    }),
    { seed: 1 },
  );
});

test("no flipped bit and no lost byte yields another text", () => {
  const sent = '>00a1 put 96 "id":12,';
  const line = encodeLine(sent);
  for (let i = 1; i < line.length - 2; i++) {
    expect(textsIn([line.filter((_, index) => index !== i)])).toEqual([]);
    for (let bit = 0; bit < 8; bit++)
      expect(textsIn([line.map((byte, index) => (index === i ? byte ^ (1 << bit) : byte))])).toEqual([]);
  }
});

test("a line that is too long is dropped whole, not cut to fit", () => {
  const fitting = encodeLine("x".repeat(115));
  expect(textsIn([fitting.subarray(0, -2), Buffer.from("more\n"), fitting])).toEqual(["x".repeat(115)]);
});

test("text cannot end its own line", () => {
  expect(textsIn([encodeLine("a\nb\u010ac")])).toEqual(["a?b?c"]);
});

test("a fingerprint is the start of AES over a block of ones", () => {
  const block = createCipheriv("aes-128-ecb", Buffer.from(KEYS.node, "hex"), null).update(
    Buffer.alloc(16, 255),
  );
  expect(publicSettings(sensorSettings(), nodeAes).fingerprints.node).toBe(block.toString("hex", 0, 4));
});
