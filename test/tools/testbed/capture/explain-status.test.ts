import { createKeys } from "../../../../gateway/network/keys.js";
import { nodeAes } from "../../../../gateway/security/aes.js";
import { airtimeUs } from "../../../../shared/airtime.js";
import { Framing } from "../../../../shared/frames/framing.js";
import { encodeReport } from "../../../../shared/frames/health.js";
import { encodeReceipt } from "../../../../shared/frames/receipt.js";
import { presetNetwork } from "../../../../tools/planner/presets.js";
import { explainFrame } from "../../../../tools/testbed/capture/explain.js";

const preset = presetNetwork("field");
const keys = createKeys(preset);
const framing = new Framing(preset.settings);

function explain(bytes, network = preset, withKeys = keys) {
  const { facts, problem } = explainFrame(network, withKeys, bytes);
  return { ...Object.fromEntries(facts), problem };
}

test("a health report is explained and its tag checked, at the network's bandwidth", () => {
  const bytes = encodeReport(framing, nodeAes(keys.sensors.get(3).key), 5000, {
    ...{ role: "sensor", id: 3, resetCause: "watchdog", restarts: 7, uptimeS: 120, isInStep: false },
    ...{ worstLateMs: 2, lowestFreeKb: 30, batteryMv: 3300, failures: 1 },
  });
  const wide = { ...preset, settings: { ...preset.settings, bandwidthHz: 500_000 } };
  expect(explain(bytes, wide)).toMatchObject({
    frame: "health report, secure framing",
    size: `${bytes.length} bytes, ${airtimeUs(8, bytes.length, 500_000) / 1000} ms at SF8`,
    restarts: "7, the last 2 min ago (watchdog)",
    battery: "3300 mV",
    tag: "valid under the key of sensor 3",
    problem: undefined,
  });
  expect(explain(bytes, preset, createKeys(preset)).problem).toMatch(/tag fails/);
});

test("a receipt says what each relay owes", () => {
  const log = { settled: 40, end: 90, requests: [{ from: 50, length: 20, count: 3 }] };
  const bytes = encodeReceipt(framing, nodeAes(keys.beacon), 60, [{ relay: 0, blocked: [[1, 10]], log }]);
  expect(explain(bytes)).toMatchObject({
    frame: "receipt, secure framing",
    "relay 0": "settled before index 40; owes 3 of the 20 from index 50; blocked sensors 1-10",
  });
});
