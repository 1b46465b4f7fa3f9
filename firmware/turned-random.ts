import type { NodeSettings } from "../shared/settings.js";
import type { Random } from "./ports.js";

const GOLDEN_RATIO = 0.618033988749895;

/**
 * With Wi-Fi off the ESP32's generator is only pseudo-random. Each node turns its draws by a step of its
 * own, so they stay uniform, and differ between boards even if the generators should start alike.
 */
export function turnedRandom(random: Random, { role, id }: NodeSettings): Random {
  const step = (2 * id + (role === "relay" ? 1 : 2)) * GOLDEN_RATIO;
  let turn = 0;
  return () => {
    turn = (turn + step) % 1;
    return (random() + turn) % 1;
  };
}
