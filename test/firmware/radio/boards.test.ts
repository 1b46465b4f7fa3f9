import { boardNames, loadBoard, type Image } from "../../../tools/boards/image.js";
import { bundleImage, onNode } from "../../esp32/bundled.js";
import { BATTERY_MV } from "../../esp32/circuit.js";
import { imageFor, Rig, type Scenario } from "../../esp32/scenario.js";

const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

/** From Espressif's GPIO tables. Outputs leave out the flash's pins, and ADC1 is the converter that Wi-Fi spares. */
const PROCESSORS = {
  esp32: {
    outputs: [...range(0, 5), ...range(12, 19), 21, 22, 23, 25, 26, 27, 32, 33],
    adc1: range(32, 39),
    crystal: [32, 33],
    strapping: [0, 2, 5, 12, 15],
  },
  esp32s3: {
    outputs: [...range(0, 21), ...range(33, 48)],
    adc1: range(1, 10),
    crystal: [15, 16],
    strapping: [0, 3, 45, 46],
  },
};

test.each(boardNames())("%s offers only pins that are free, and fit for their use", async (name) => {
  const board = await loadBoard(name);
  const { outputs, adc1, crystal, strapping } = PROCESSORS[board.processor];
  const { radio, enable, vext, display, batteryDivider, freePins } = board;
  const taken = [
    ...[radio, board.console, board.i2c, display ?? {}].flatMap((pins) => Object.values(pins)),
    ...[enable?.pin, vext?.pin, batteryDivider?.pin, batteryDivider?.enablePin],
    ...(board.hasSleepCrystal ? crystal : []),
    ...strapping,
  ];
  expect([...freePins.digital, ...freePins.analog].filter((pin) => taken.includes(pin))).toEqual([]);
  expect(outputs).toEqual(expect.arrayContaining([...freePins.digital, radio.select, radio.reset]));
  expect(adc1).toEqual(expect.arrayContaining([...freePins.analog]));
});

async function runSensor(choices: Partial<Image>, more: Partial<Scenario>) {
  const image = await imageFor(choices);
  const rig = await Rig.start(
    { image, role: "sensor", sensorCount: 1, ...more },
    onNode(await bundleImage(image)),
  );
  rig.run(120);
  return { rig, circuit: rig.esp32.options.circuit };
}

test.each(["AXP192", "AXP2101"] as const)(
  "a T-Beam's %s is set to charge its battery well",
  async (powerChip) => {
    const prepare = (rig: Rig) => expect(rig.esp32.options.circuit.chargesWell).toBe(false);
    const { circuit } = await runSensor({ board: "t-beam-sx1262" }, { powerChip, prepare });
    expect(circuit.chargesWell).toBe(true);
  },
);

test.each([0, 1])(
  "a Heltec V3 whose divider is on at level %i reads its battery, and then cuts it off",
  async (level) => {
    const prepare = (rig: Rig) => (rig.esp32.options.circuit.dividerOnLevel = level);
    const { rig, circuit } = await runSensor({ board: "heltec-v3" }, { prepare });
    const { payload } = rig.messages.at(-1)!;
    expect(Math.abs(256 * payload[0] + payload[1] - BATTERY_MV)).toBeLessThan(5);
    expect(circuit.isDividerConnected).toBe(false);
  },
);
