import { CAPTURE_DB, dbToRatio } from "../propagation.js";

// Under Rayleigh fading a frame's power is exponential, so the paper's integrals over fading have closed
// forms. Powers here are means, as multiples of the receiver's sensitivity.

const CAPTURE_RATIO = dbToRatio(CAPTURE_DB);
/** The closed form has 2^k terms. Past the six strongest rivals, the others change it by under 0.005. */
const MAX_RIVALS = 6;

/** The chance that a frame is above `floor` and captures the receiver from every rival. */
function captureChance(power: number, rivals: readonly number[], floor: number): number {
  const strongest =
    rivals.length > MAX_RIVALS ? rivals.toSorted((a, b) => b - a).slice(0, MAX_RIVALS) : rivals;
  // The integral of the frame's density times the product of the rivals' distribution functions, multiplied out.
  const integral = (rate: number, next: number): number =>
    next === strongest.length
      ? Math.exp(-rate * floor) / (rate * power)
      : integral(rate, next + 1) - integral(rate + 1 / (CAPTURE_RATIO * strongest[next]), next + 1);
  return Math.max(0, integral(1 / power, 0));
}

/**
 * The chance that a frame is received among the rivals that overlap it. The first `earlyCount` of them
 * began before it, so that a radio with one demodulator is locked to them if it can hear them at all.
 */
export function receptionChance(power: number, rivals: readonly number[], earlyCount = 0): number {
  const chance = captureChance(power, rivals, 1);
  if (earlyCount === 0) return chance;
  // A frame that is weak and yet captures leaves every rival under sensitivity. Only a strong one needs more.
  const unlocked = rivals.slice(0, earlyCount).reduce((all, rival) => all * -Math.expm1(-1 / rival), 1);
  return (
    chance -
    captureChance(power, rivals, CAPTURE_RATIO) +
    unlocked * captureChance(power, rivals.slice(earlyCount), CAPTURE_RATIO)
  );
}
