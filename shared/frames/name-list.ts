import type { Work } from "../work.js";
import type { BitReader, BitWriter } from "./bits.js";
import type { Framing } from "./framing.js";

// A relay hears most of each sensor's messages, so their sequence numbers come in runs. The list gives
// each sensor's first number and count, and then only the places where a run breaks.

const MAX_NAMES = 255;
const RUN_RICE_BITS = 3;
const SENSORS_PER_PAUSE = 24;

/** How many names each sensor has, and how many further names each run holds before one jumps. */
function survey({ seqBits }: Framing, keys: ArrayLike<number>): { counts: Uint8Array; runs: Uint8Array } {
  const counts: number[] = [];
  const runs: number[] = [];
  let count = 1;
  let run = 0;
  for (let i = 1, previous = keys[0]; i < keys.length; previous = keys[i++]) {
    const key = keys[i];
    if (key >> seqBits !== previous >> seqBits) {
      counts.push(count);
      count = 1;
      continue;
    }
    count++;
    if (key === previous + 1) run++;
    else {
      runs.push(run);
      run = 0;
    }
  }
  counts.push(count);
  runs.push(run);
  // They last across pauses, and a plain array takes 16 bytes of a relay's heap for each.
  return { counts: new Uint8Array(counts), runs: new Uint8Array(runs) };
}

/** The cost falls and then rises with the bits, so the search stops at the first rise. */
function cheapestRiceBits(counts: Uint8Array): number {
  let bits = 0;
  for (; bits < 3; bits++) {
    let saved = -counts.length;
    for (let i = 0; i < counts.length; i++) saved += (((counts[i] - 1) >> bits) + 1) >> 1;
    if (saved <= 0) break;
  }
  return bits;
}

/** The keys (see `Framing.keyOf`) must be distinct, ascending and at least one. */
export function* writeNameList(framing: Framing, writer: BitWriter, keys: ArrayLike<number>): Work {
  const { seqBits } = framing;
  const { counts, runs } = survey(framing, keys);
  yield;
  const countRiceBits = cheapestRiceBits(counts);
  writer.gamma(counts.length);
  writer.fixed(countRiceBits, 2);
  let run = -1;
  let runCount = 0;
  let previousSensor = -1;
  for (let s = 0, i = 0; s < counts.length; s++) {
    if (s % SENSORS_PER_PAUSE === SENSORS_PER_PAUSE - 1) yield;
    const sensor = keys[i] >> seqBits;
    writer.gamma(sensor - previousSensor);
    writer.fixed(keys[i], seqBits);
    writer.rice(counts[s] - 1, countRiceBits);
    previousSensor = sensor;
    for (const end = i++ + counts[s]; i < end; i++) {
      if (run < 0) writer.rice((run = runs[runCount++]), RUN_RICE_BITS);
      if (run-- === 0) writer.gamma(keys[i] - keys[i - 1] - 1);
    }
  }
  yield;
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
