import type { Random } from "../firmware/ports.js";

/** Chris Doty-Humphrey's SFC32. Each stream of a seed is independent of the others. */
export function seededRandom(seed: number, stream = 0): Random {
  const state = Int32Array.of(seed, seed / 2 ** 32, stream, 1);
  const next = (): number => {
    const output = (state[0] + state[1] + state[3]++) | 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = state[2] + (state[2] << 3);
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + output;
    return (output >>> 0) / 2 ** 32;
  };
  for (let i = 0; i < 20; i++) next();
  return next;
}

export function randomBytes(random: Random, length: number): Uint8Array {
  return Uint8Array.from({ length }, () => random() * 256);
}
