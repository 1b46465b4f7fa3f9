import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundleImage, onNode } from "../esp32/bundled.js";
import { imageFor, Rig } from "../esp32/scenario.js";
import { scratchFolder } from "./cli.js";

const folder = scratchFolder();

/** The whole image as a lone sensor on the virtual ESP32, with a reading of the given source. */
export async function sensorWithReading(source, scenario = {}) {
  const reading = join(mkdtempSync(join(folder, "reading-")), "reading.ts");
  writeFileSync(reading, `import Timer from "timer";\n${source}`);
  const image = await imageFor({ reading });
  const crashes = [];
  const prepare = ({ esp32 }) => (esp32.onCrash = (why) => crashes.push(why));
  const engine = onNode(await bundleImage(image));
  const rig = await Rig.start({ image, role: "sensor", sensorCount: 1, prepare, ...scenario }, engine);
  return { rig, crashes };
}
