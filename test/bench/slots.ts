import { percent } from "../../tools/format.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { measureSlotAccuracy } from "./slot-accuracy.js";
import { report } from "./report.js";

const DAY_US = 86_400e6;
/** Rayleigh fading loses 20% of beacons at this margin. The backhaul's is given at SF7, which is 3 dB less. */
const FIFTH_LOST = { gatewayDb: 6.5, relayDb: 6.5, backhaulDb: 3.5 };

const CASES = {
  "gateway only": presetNetwork("field", { protocol: "none" }, 20, FIFTH_LOST),
  "gateway and relay": presetNetwork("field", {}, 20, FIFTH_LOST),
  "relay only": presetNetwork("field", {}, 20, { ...FIFTH_LOST, gatewayDb: -60 }),
};

console.log(
  "Slots: 20 sensors for 24 simulated hours, ±40 ppm, 2 ms jitter, 20% of beacons lost on each link",
);
for (const [name, network] of Object.entries(CASES)) {
  const accuracy = measureSlotAccuracy({ network, seed: 1, crystalPpm: 40, jitterUs: 2000 }, DAY_US);
  const { insideShare, synchronisedShare, worstErrorUs, worstListeningShare, meanListeningShare } = accuracy;
  const detail = `${percent(synchronisedShare, 1)} were synchronised; worst error ${(worstErrorUs / 1000).toFixed(1)} ms`;
  report(
    `${name}, frames inside their slot`,
    `${percent(insideShare, 3)} (${detail})`,
    "at least 99.9%",
    insideShare >= 0.999,
  );
  const listening = `${percent(worstListeningShare)} at worst, ${percent(meanListeningShare)} on average`;
  report(`${name}, receiver on`, listening, "under 0.5%", worstListeningShare < 0.005);
}
