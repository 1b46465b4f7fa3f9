import { readingBytes } from "../../../tools/setup/readings.js";
import { bundleImage, onNode } from "../../esp32/bundled.js";
import Probes from "../../esp32/parts/probes.js";
import { SHIPPED, valuesIn, watchCallbacks } from "../../esp32/probes/shipped.js";
import { imageFor, Rig } from "../../esp32/scenario.js";
import { skipUnless } from "../../support/needs.js";

const SDK = process.env.MODDABLE;
const withSdk = skipUnless(SDK, "set MODDABLE to run tmp102, ds18b20 and sht3x on the SDK's drivers");

/** Jest's `describe`, which skips if the reading needs the SDK's drivers and they are missing. */
export function describeReading(name, define) {
  (["voltage", "analog", "bme280"].includes(name) ? describe : withSdk.describe)(name, () => define(name));
}

export async function imageAndEngine(choices) {
  const image = await imageFor(choices);
  return [image, onNode(await bundleImage(image, SDK))];
}

/** A board with its probe, which reads only when asked, as by `status --read`. */
export async function onBench(reading, settings = {}, board = "heltec-v3") {
  const [image, engine] = await imageAndEngine({ board, reading });
  const probe = Object.assign(new SHIPPED[reading].Model(), settings);
  let watch;
  const prepare = ({ esp32 }) => (watch = watchCallbacks(esp32));
  const rig = await Rig.start({ image, role: "relay", sensorCount: 1, prepare }, engine);
  const probes = rig.esp32.part(Probes);
  probes.attach(probe);
  const sample = async () => {
    const { payload, error } = await rig.client.read(readingBytes(reading));
    expect(error).toBeUndefined();
    return valuesIn(Buffer.from(payload, "hex"), reading);
  };
  const read = async () => {
    const { battery, ...values } = await sample();
    expect(battery).toBeCloseTo(3.905, 2);
    return values;
  };
  return { rig, probe, probes, watch, sample, read };
}
