import fc from "fast-check";
import { Decoder } from "../../../gateway/decoder/decoder.js";
import { toHex, xorInto } from "../../../shared/bytes.js";
import { randomBytes, seededRandom } from "../../../tools/random.js";

const noise = seededRandom(1);
const message = (sensor, seq) => ({ sensor, seq, body: randomBytes(noise, 10) });
const describeMessage = ({ sensor, seq, body }) => `${sensor}/${seq}/${toHex(body)}`;

function sumOf(...messages) {
  const body = new Uint8Array(10);
  for (const summand of messages) xorInto(body, summand.body);
  return { names: messages.map(({ sensor, seq }) => ({ sensor, seq })), body };
}

function recordingDecoder(options = {}) {
  const delivered = [];
  return { delivered, decoder: new Decoder({ onMessage: (decoded) => delivered.push(decoded), ...options }) };
}

/** The oracle: message i is determined exactly when adding its unit vector leaves the rank as it is. */
function decodable(rows, count) {
  const basis = [];
  const reduce = (row) =>
    basis.reduce((rest, vector) => ((rest ^ vector) < rest ? rest ^ vector : rest), row);
  for (const row of rows) if (reduce(row) !== 0n) basis.push(reduce(row));
  return Array.from({ length: count }, (_, i) => i).filter((i) => reduce(1n << BigInt(i)) === 0n);
}
const maskOf = (indices) => indices.reduce((mask, i) => mask | (1n << BigInt(i)), 0n);

test("one late message resolves a chain of sums in cascade", () => {
  const { decoder, delivered } = recordingDecoder();
  const [a, b, c, d] = [1, 2, 3, 4].map((sensor) => message(sensor, 7));
  for (const sum of [sumOf(c, d), sumOf(a, b), sumOf(b, c)]) decoder.addSums([sum], 0);
  expect(delivered).toEqual([]);
  decoder.addMessage(a, 0);
  expect(delivered.map(describeMessage).sort()).toEqual([a, b, c, d].map(describeMessage));
  expect(delivered.map(({ via }) => via)).toEqual(["direct", "relay", "relay", "relay"]);
});

test("under any loss, duplication and reordering, exactly what is decodable is delivered, once and right", () => {
  const messages = Array.from({ length: 24 }, (_, i) => message(i % 5, (253 + Math.floor(i / 5)) % 256));
  const event = fc.record({
    indices: fc.uniqueArray(fc.nat(23), { minLength: 1, maxLength: 6 }),
    isDirect: fc.boolean(),
    timeUs: fc.nat(20e6),
  });
  fc.assert(
    fc.property(fc.array(event, { maxLength: 50, size: "max" }), (events) => {
      const { decoder, delivered } = recordingDecoder();
      const rows = [];
      for (const { indices, isDirect, timeUs } of [...events, ...events.slice(0, 5)]) {
        if (isDirect) decoder.addMessage(messages[indices[0]], timeUs);
        else decoder.addSums([sumOf(...indices.map((i) => messages[i]))], timeUs);
        rows.push(maskOf(isDirect ? indices.slice(0, 1) : indices));
      }
      const expected = decodable(rows, 24).map((i) => describeMessage(messages[i]));
      expect(delivered.map(describeMessage).sort()).toEqual(expected.sort());
    }),
    { seed: 1, numRuns: 400 },
  );
});

test.each([0.3, 0.9])(
  "a long stream at %f loss yields all that a dense rank over its horizon does",
  (loss) => {
    const random = seededRandom(2);
    const { decoder, delivered } = recordingDecoder();
    const messages = Array.from({ length: 6000 }, (_, i) => message(i % 4, Math.floor(i / 4) % 256));
    const rows = [];
    const expected = new Set();
    let largest = { messages: 0, sums: 0 };
    messages.forEach((sent, i) => {
      const timeUs = i * 1e6;
      if (random() > loss) {
        decoder.addMessage(sent, timeUs);
        rows.push([i]);
      }
      if (i % 20 !== 19) return;
      const span = Array.from({ length: Math.min(40, i + 1) }, (_, age) => i - age);
      const sums = Array.from({ length: Math.round(22 * loss) }, () => span.filter(() => random() < 0.5));
      if (random() < 0.1) return;
      decoder.addSums(
        sums.map((indices) => sumOf(...indices.map((j) => messages[j]))),
        timeUs,
        40e6,
      );
      rows.push(...sums);
      const from = Math.max(0, i - 120);
      const recent = rows.slice(-400).filter((row) => row.every((j) => j >= from));
      for (const j of decodable(
        recent.map((row) => maskOf(row.map((j) => j - from))),
        121,
      ))
        expected.add(from + j);
      largest = {
        messages: Math.max(largest.messages, decoder.size.messages),
        sums: Math.max(largest.sums, decoder.size.sums),
      };
    });
    const got = new Set(delivered.map(describeMessage));
    const sent = new Set(messages.map(describeMessage));
    expect(got.size).toBe(delivered.length);
    expect([...got].filter((text) => !sent.has(text))).toEqual([]);
    expect([...expected].filter((i) => !got.has(describeMessage(messages[i])))).toEqual([]);
    expect(delivered.filter(({ via }) => via === "relay").length).toBeGreaterThan(200);
    expect(largest.messages).toBeLessThan(220);
    expect(largest.sums).toBeLessThan(220);
  },
);

test("a flood of unsolvable sums at one instant leaves memory bounded", () => {
  const { decoder, delivered } = recordingDecoder({ seqCount: 4096 });
  for (let i = 0; i < 80_000; i += 2) {
    const names = [i, i + 1].map((n) => ({ sensor: n % 1000, seq: Math.floor(n / 1000) }));
    decoder.addSums([{ names, body: new Uint8Array(10) }], 0);
  }
  expect(delivered).toEqual([]);
  expect(decoder.size).toEqual({ messages: 65_536, sums: 512 });
});

describe("a wrapped sequence number", () => {
  test.each([1e3, 82_432, 17.5e6])(
    "is a new message, even with the same payload, at %i µs apart",
    (stepUs) => {
      const { decoder, delivered } = recordingDecoder();
      for (let i = 0; i < 700; i++)
        decoder.addMessage({ sensor: 1, seq: i % 256, body: new Uint8Array(10) }, i * stepUs);
      expect(delivered).toHaveLength(700);
    },
  );

  test.each([
    ["after a silence of one wrap at the fastest rate", 0, 256 * 82_432],
    ["however quickly it came round", 255, 1e6],
  ])("is never peeled against its older namesake: %s", (_, heardBetween, laterUs) => {
    const { decoder, delivered } = recordingDecoder();
    decoder.addMessage(message(1, 0), 0);
    for (let seq = 1; seq <= heardBetween; seq++) decoder.addMessage(message(1, seq), seq);
    const [again, other] = [message(1, 0), message(2, 9)];
    decoder.addSums([sumOf(again, other)], laterUs + 50_000, 1e6);
    expect(delivered).toHaveLength(heardBetween + 1);
    decoder.addMessage(other, laterUs);
    expect(describeMessage(delivered.at(-1))).toBe(describeMessage(again));
  });
});

test("a sensor that restarts its numbering is delivered, but no sum is trusted to mean either message", () => {
  const { decoder, delivered } = recordingDecoder();
  const [before, after, lost] = [message(1, 0), message(1, 0), message(2, 0)];
  decoder.addMessage(before, 0);
  decoder.addMessage(after, 1e6);
  expect(decoder.addSums([sumOf(before, lost)], 2e6)).toBe("ambiguous");
  expect(delivered.map(describeMessage)).toEqual([before, after].map(describeMessage));
});

test("nothing goes out from a frame whose sums contradict what is known", () => {
  const { decoder, delivered } = recordingDecoder();
  const [known, lost] = [message(1, 0), message(2, 0)];
  decoder.addMessage(known, 0);
  const impostor = message(1, 0);
  expect(decoder.addSums([sumOf(impostor, lost), sumOf(impostor)], 0)).toBe("contradiction");
  expect(delivered).toHaveLength(1);
});

test("a message that fails authentication stays unknown, so the real one can still come", () => {
  const real = message(1, 0);
  const accepted = [];
  const decoder = new Decoder({
    onMessage: ({ body }) => toHex(body) === toHex(real.body) && accepted.push(body),
  });
  decoder.addSums([sumOf(message(1, 0))], 0);
  expect(decoder.addMessage(message(1, 0), 0)).toBe("refused");
  decoder.addSums([sumOf(real)], 0);
  expect(accepted).toHaveLength(1);
});

test("a recovered message's time lies between its neighbours'", () => {
  const { decoder, delivered } = recordingDecoder();
  decoder.addMessage(message(1, 255), 10e6);
  decoder.addMessage(message(1, 1), 14e6);
  decoder.addSums([sumOf(message(1, 0))], 30e6, 30e6);
  expect(delivered.at(-1)).toMatchObject({ seq: 0, earliestUs: 10e6, latestUs: 14e6 });
});

test("sums that reach back past the decoder's memory are refused", () => {
  expect(recordingDecoder().decoder.addSums([sumOf(message(1, 0))], 0, 121e6)).toBe("too-old");
});

test("a neighbour that may have been held back does not narrow a recovered message's time", () => {
  const { decoder, delivered } = recordingDecoder();
  decoder.addMessage(message(1, 4), 25e6, "direct", 15e6);
  decoder.addSums([sumOf(message(1, 5))], 30e6, 30e6);
  expect(delivered.at(-1)).toMatchObject({ seq: 5, earliestUs: 10e6, latestUs: 30e6 });
});
