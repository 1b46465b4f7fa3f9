import { Receiver } from "../../../gateway/receiver/receiver.js";
import { createKeys } from "../../../gateway/network/keys.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import { airtimeUs } from "../../../shared/airtime.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { KIND, sealEnvelope } from "../../../shared/frames/envelope.js";
import { encodeSlidingHeader, joinSliding } from "../../../shared/frames/sliding.js";
import { sealReading } from "../../../shared/security/seal.js";
import { fieldSettings } from "../../../shared/settings.js";

test("a message keeps its time although the relay built its frame five slots before it sent it", () => {
  const plan = checkNetwork({ ...fieldSettings("EU868"), protocol: "sliding" });
  const { framing } = plan;
  const keys = createKeys({ sensors: [{ id: 1 }], relays: [{ id: 0 }] });
  const receiver = new Receiver(plan, { keys });
  const messages = [];
  receiver.on("delivery", ({ message }) => messages.push(message));

  const reading = sealReading(framing, nodeAes(keys.sensors.get(1).key), 1, 0, new Uint8Array(10));
  const [heardUs, ageS] = [100e6, 20];
  const content = joinSliding(encodeSlidingHeader(framing, ageS, [framing.keyOf(reading)]), 1, reading.body);
  const envelope = { kind: KIND.sliding, source: 0, counter: 0, content };
  const bytes = sealEnvelope(framing, nodeAes(keys.relays.get(0).key), envelope);
  const endUs = heardUs + ageS * 1e6 + 5 * plan.slotUs + airtimeUs(7, bytes.length);
  const channel = { spreadingFactor: 7, bandwidthHz: 125e3 };
  receiver.receive({ forwarder: "a", arrivedUs: endUs, tmst: endUs, crc: "good", bytes, ...channel });

  const [{ sentAtMs, sentAtErrorMs }] = messages;
  expect(Math.abs(sentAtMs - heardUs / 1000)).toBeLessThanOrEqual(sentAtErrorMs);
});
