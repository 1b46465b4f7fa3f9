import { Node } from "../../../firmware/node.js";
import { nodeSettingsFor } from "../../../gateway/network/node-settings.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import { checkNetwork } from "../../../shared/check-settings.js";
import { fieldSettings, type NetworkSettings, type NodeRole } from "../../../shared/settings.js";
import { modulo } from "../../../shared/slot-plan.js";
import { connectGateway } from "../../../tools/simulator/connect.js";
import { Field } from "../../../tools/simulator/field.js";
import { Ledger } from "../../../tools/simulator/ledger.js";
import { MemoryStorage } from "../../../tools/simulator/memory-storage.js";
import { presetNetwork } from "../../../tools/planner/presets.js";
import { seededRandom } from "../../../tools/random.js";
import { Sx1262Chip } from "../../../tools/simulator/chips/sx1262/chip.js";
import { modelRadio } from "../../../tools/simulator/chips/model-board.js";
import { DriftingClock } from "../../../tools/simulator/virtual-clock.js";
import type { Driver } from "./bench.js";
import { describeEachDriver } from "./sdk-driver.js";

const WARM_UP_US = 300_000_000;
const RUN_US = 900_000_000;
const LAST_RECOVERY_US = 120_000_000;
const WIDE_CHANNEL: Partial<NetworkSettings> = {
  bandwidthHz: 500_000,
  access: "scheduled",
  sensorSf: 8,
  relaySf: 8,
  sensorFrequencyHz: 923_300_000,
  relayFrequencyHz: 923_300_000,
  powerDbm: 14,
};

/** Real nodes on chip models, with a concentrator and the gateway's receiver. The drivers take turns by id. */
function startNetwork(changes: Partial<NetworkSettings>, ...drivers: Driver[]) {
  const network = presetNetwork("field", changes, 6);
  const plan = checkNetwork(network.settings);
  const field = new Field({ network, seed: 1 });
  for (const chipless of [...field.sensors, ...field.relays]) chipless.powerOff();
  const { time, air } = field;
  const ledger = new Ledger(WARM_UP_US, RUN_US);
  const { receiver } = connectGateway(field);
  const recoveredFrom = new Set<number>();
  receiver.on("delivery", ({ message }) => {
    ledger.delivered(message, time.nowUs);
    if (message.via === "relay") recoveredFrom.add(message.sensor);
  });

  const start = (role: NodeRole, id: number) => {
    const random = seededRandom(2, 2 * id + Number(role === "relay"));
    const clock = new DriftingClock(time, random, id % 2 ? 40 : -40, 2000);
    const { chip, SdkDriver } = drivers[id % drivers.length];
    const model = modelRadio({ time, air, site: { role, id }, random, radio: chip });
    const radio = model.openDriver(clock, { SdkDriver });
    const node: Node = new Node(nodeSettingsFor(network, field.keys, role, id), {
      radio,
      clock,
      random,
      storage: new MemoryStorage(),
      aes: nodeAes,
      reading: (payload) => ledger.read(payload, id, node.nextCounter),
    });
    return { node, radio, chip: model.chip };
  };
  const sensors = network.sensors.map(({ id }) => start("sensor", id));
  const relays = network.relays.map(({ id }) => start("relay", id));

  // The concentrator's own time stamps say where each frame lay.
  const frames: { role: NodeRole; id: number; startUs: number; endUs: number; isUnslotted: boolean }[] = [];
  const unslotted = new Map<number, boolean>();
  receiver.on("frame", ({ kind, relay, names, endUs, airtimeUs }) => {
    if (time.nowUs < WARM_UP_US) return;
    const role = kind === "sensor" ? "sensor" : "relay";
    const id = relay ?? names[0].sensor;
    frames.push({
      role,
      id,
      startUs: endUs - airtimeUs,
      endUs,
      isUnslotted: role === "sensor" && !!unslotted.get(id),
    });
  });
  /** When a sensor's frame began while a relay was still waiting for its TCXO. */
  const deafUs: number[] = [];
  const isWaking = ({ chip }: (typeof relays)[0]) =>
    chip instanceof Sx1262Chip &&
    chip.mode === "receive" &&
    chip.busy.isHigh &&
    chip.busy.nowUs === time.nowUs;
  air.onTransmission = ({ from: { site } }) => {
    if (site.role !== "sensor") return;
    ledger.sensorSent(site.id, time.nowUs);
    unslotted.set(site.id, sensors[site.id - 1].node.status().timing === "unslotted");
    if (time.nowUs > WARM_UP_US && relays.some(isWaking)) deafUs.push(time.nowUs);
  };

  /** Runs to the end, and returns the share of the measured time that each chip slept. */
  const run = () => {
    time.runUntil(WARM_UP_US);
    const nodes = [...sensors, ...relays];
    const beforeUs = nodes.map(({ chip }) => chip.timeInModeUs().sleep);
    time.runUntil(WARM_UP_US + RUN_US);
    const shares = nodes.map(({ chip }, i) => (chip.timeInModeUs().sleep - beforeUs[i]) / RUN_US);
    time.runUntil(time.nowUs + LAST_RECOVERY_US);
    return { sensorsSlept: shares.slice(0, sensors.length), relaysSlept: shares.slice(sensors.length) };
  };
  const strayFrames = () =>
    frames.filter(({ role, startUs, endUs }) => {
      const slots = role === "relay" ? plan.turnSlots : 1;
      return endUs > (Math.floor(startUs / plan.slotUs) + slots) * plan.slotUs - plan.settings.turnaroundUs;
    });
  return { time, plan, ledger, sensors, relays, frames, recoveredFrom, deafUs, run, strayFrames };
}

describeEachDriver("a whole network", (driver) => {
  test.each(["single", "cooperative", "immediate", "sliding"] as const)(
    "%s relaying recovers messages, inside its slots, while the sensors' chips sleep",
    (protocol) => {
      const { plan, ledger, sensors, relays, frames, deafUs, run, strayFrames } = startNetwork(
        { protocol },
        driver,
      );
      const { sensorsSlept } = run();
      const { mlr, directLoss, recovered, wrong, duplicates } = ledger.tally();
      expect({ wrong, duplicates }).toEqual({ wrong: 0, duplicates: 0 });
      expect(recovered).toBeGreaterThan(10);
      expect(mlr).toBeLessThan(directLoss / 2);

      const relayFrames = frames.filter(({ role }) => role === "relay");
      expect(relayFrames.length).toBeGreaterThan(20);
      expect(strayFrames()).toEqual([]);
      // A sliding relay first listens for a preamble in its slot, so it starts that much later.
      const { guardUs } = plan.settings;
      const offsetUs = protocol === "sliding" ? guardUs + plan.detectionUs : plan.frameOffsetUs;
      for (const { id, startUs } of relayFrames) {
        expect(Math.abs(modulo(startUs, plan.slotUs) - offsetUs)).toBeLessThanOrEqual(guardUs / 2);
        if (protocol !== "sliding")
          expect(modulo(Math.floor(startUs / plan.slotUs) - plan.turnPhase(id), plan.cycleSlots)).toBe(0);
      }

      // Neither kind of node is held up by its chip's time to wake.
      const errorsUs = frames.flatMap(({ role, startUs }) =>
        role === "sensor" ? modulo(startUs, plan.slotUs) - plan.frameOffsetUs : [],
      );
      expect(Math.max(...errorsUs.map(Math.abs))).toBeLessThanOrEqual(guardUs / 2);
      expect(Math.abs(errorsUs.reduce((a, b) => a + b) / errorsUs.length)).toBeLessThan(1500);
      expect(deafUs).toEqual([]);

      expect(Math.min(...sensorsSlept)).toBeGreaterThan(0.98);
      for (const { node } of [...sensors, ...relays]) {
        const { timing, counts, radioFaults } = node.status();
        expect({ timing, ...counts }).toMatchObject({ timing: "synchronised", radioFailed: 0, tooLate: 0 });
        expect(Object.keys(radioFaults).filter((name) => name !== "badCrc")).toEqual([]);
      }
    },
  );

  test("in a cooperative pair one chip sleeps while the other listens", () => {
    const { time, plan, relays, run } = startNetwork({ protocol: "cooperative", receiveWindow: 4 }, driver);
    const modes = new Map<string, number>();
    for (let atUs = WARM_UP_US; atUs < WARM_UP_US + RUN_US; atUs += 1_000_003) {
      time.at(atUs, () => {
        const pair = String(relays.map(({ chip }) => chip.mode).sort());
        modes.set(pair, (modes.get(pair) ?? 0) + 1e6 / RUN_US);
      });
    }
    // Of eight slots each listens in four, and sleeps in the rest unless it has a sum to send.
    expect(plan.cycleSlots).toBe(8);
    for (const share of run().relaysSlept) expect(share).toBeGreaterThan(0.45);
    expect(modes.get("receive,sleep")).toBeGreaterThan(0.9);
  });

  test("lost interrupts, supply dips and garbage spoil neither the slots nor a message", () => {
    const { time, ledger, sensors, relays, run, strayFrames } = startNetwork({ protocol: "single" }, driver);
    for (let atUs = WARM_UP_US; atUs < WARM_UP_US + RUN_US; atUs += 43_000_000) {
      time.at(atUs, () => {
        for (const { chip } of sensors) chip.faults.lostEdges = 1;
        relays[0].chip.faults.noCrcPackets++;
        relays[0].chip.dipSupply();
      });
    }
    run();
    const { mlr, directLoss, wrong } = ledger.tally();
    expect(wrong).toBe(0);
    expect(mlr).toBeLessThan(0.7 * directLoss);
    // A sensor that has lost several beacons in a row gives up its slots for a while, and knows it.
    expect(strayFrames().filter(({ isUnslotted }) => !isUnslotted)).toEqual([]);
    expect(strayFrames().length).toBeLessThan(5);
    const { chipReset, noCrc } = relays[0].radio.faults();
    expect(chipReset).toBe(21);
    // A garbled frame may also be lost in a collision, or to the next dip.
    expect(noCrc).toBeGreaterThan(15);
    const statuses = sensors.map(({ node }) => node.status());
    expect(statuses.map(({ timing }) => timing)).toEqual(Array(6).fill("synchronised"));
    expect(statuses.some(({ counts }) => counts.beaconsUntimed > 0)).toBe(true);
  });

  test("with every interrupt wire dead, no node keeps time by a polled beacon, and relaying goes on unslotted", () => {
    const { ledger, sensors, relays, run } = startNetwork({ protocol: "single" }, driver);
    for (const { chip } of [...sensors, ...relays]) chip.faults.lostEdges = Infinity;
    run();
    for (const { node } of [...sensors, ...relays]) expect(node.status().timing).toBe("unslotted");
    expect(ledger.tally().recovered).toBeGreaterThan(10);
  });
});

describe.each([
  ["sx1276", "sx1262"],
  ["sx1262", "sx1276"],
] as const)("a network with an %s relay, and sensors of its kind and with an %s", (first, second) => {
  test.each<[string, Partial<NetworkSettings>]>([
    ["125 kHz", { syncWord: 0x34 }],
    ["500 kHz", { ...fieldSettings("US915"), ...WIDE_CHANNEL }],
  ])("recovers the messages of both kinds at %s", (_, changes) => {
    const { ledger, sensors, recoveredFrom, run, strayFrames } = startNetwork(
      changes,
      { chip: first },
      { chip: second },
    );
    run();
    const { mlr, directLoss, wrong } = ledger.tally();
    expect(wrong).toBe(0);
    expect(mlr).toBeLessThan(directLoss / 2);
    expect(new Set([...recoveredFrom].map((id) => id % 2))).toEqual(new Set([0, 1]));
    expect(strayFrames()).toEqual([]);
    expect(sensors.map(({ node }) => node.status().timing)).toEqual(Array(6).fill("synchronised"));
  });
});
