import type { BitReader, BitWriter } from "./bits.js";
import type { Framing } from "./framing.js";

// A relay hears most of each sensor's messages, so their sequence numbers come in runs. The list gives
// each sensor's first number and count, and then only the places where a run breaks.

const MAX_NAMES = 255;
const RUN_RICE_BITS = 3;

/** How many further names continue their sensor's run before one jumps. */
function runLength(framing: Framing, keys: ArrayLike<number>, from: number): number {
  let length = 0;
  for (let i = from; i < keys.length; i++) {
    if (keys[i] >> framing.seqBits !== keys[i - 1] >> framing.seqBits) continue;
    if (keys[i] !== keys[i - 1] + 1) break;
    length++;
  }
  return length;
}

function countsPerSensor(framing: Framing, keys: ArrayLike<number>): number[] {
  const counts = [1];
  for (let i = 1; i < keys.length; i++) {
    if (keys[i] >> framing.seqBits === keys[i - 1] >> framing.seqBits) counts[counts.length - 1]++;
    else counts.push(1);
  }
  return counts;
}

function cheapestRiceBits(counts: readonly number[]): number {
  const costs = [0, 1, 2, 3].map((bits) =>
    counts.reduce((sum, count) => sum + ((count - 1) >> bits) + bits, 0),
  );
  return costs.indexOf(Math.min(...costs));
}

/** The keys (see `Framing.keyOf`) must be distinct, ascending and at least one. */
export function writeNameList(framing: Framing, writer: BitWriter, keys: ArrayLike<number>): void {
  const counts = countsPerSensor(framing, keys);
  const countRiceBits = cheapestRiceBits(counts);
  writer.gamma(counts.length);
  writer.fixed(countRiceBits, 2);
  let run = -1;
  let previousSensor = -1;
  let i = 0;
  for (const count of counts) {
    const { sensor, seq } = framing.nameOf(keys[i]);
    writer.gamma(sensor - previousSensor);
    writer.fixed(seq, framing.seqBits);
    writer.rice(count - 1, countRiceBits);
    previousSensor = sensor;
    for (const end = i++ + count; i < end; i++) {
      if (run < 0) writer.rice((run = runLength(framing, keys, i)), RUN_RICE_BITS);
      if (run-- === 0) writer.gamma(keys[i] - keys[i - 1] - 1);
    }
  }
}

/** Returns the keys, or undefined if the bits are not a name list. */
export function readNameList(framing: Framing, reader: BitReader): number[] | undefined {
  const keys: number[] = [];
  const sensorCount = reader.gamma();
  const countRiceBits = reader.fixed(2);
  let run = -1;
  let sensor = -1;
  for (let s = 0; s < sensorCount; s++) {
    sensor += reader.gamma();
    let seq = reader.fixed(framing.seqBits);
    const count = reader.rice(countRiceBits) + 1;
    if (sensor >= framing.sensorCount || keys.length + count > MAX_NAMES) return undefined;
    keys.push(framing.keyOf({ sensor, seq }));
    for (let i = 1; i < count; i++) {
      if (run < 0) run = reader.rice(RUN_RICE_BITS);
      seq += run-- === 0 ? reader.gamma() + 1 : 1;
      if (seq >= framing.seqCount) return undefined;
      keys.push(framing.keyOf({ sensor, seq }));
    }
  }
  return reader.failed ? undefined : keys;
}
