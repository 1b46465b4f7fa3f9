import { setImmediate as yieldToIo } from "node:timers/promises";
import { saveSettings } from "../../../firmware/console/settings-store.js";
import { InputError } from "../../../gateway/network/errors.js";
import { KIND } from "../../../shared/frames/envelope.js";
import { KEY_BYTES } from "../../../shared/security/ccm.js";
import { toStored, type NetworkSettings, type NodeSettings } from "../../../shared/settings.js";
import type { Link, Pace } from "../../boards/link.js";
import type { Site } from "../../planner/link-gains.js";
import { Air } from "../../simulator/air.js";
import { Concentrator } from "../../simulator/concentrator.js";
import { randomBytes, seededRandom } from "../../random.js";
import { VirtualBoard, type BoardKind } from "./virtual-board.js";
import { runForwarders, VirtualForwarder } from "../../simulator/virtual-forwarder.js";
import { VirtualTime } from "../../simulator/virtual-time.js";
import type { Bench } from "./bench.js";
import { FAULTS, kindOf, type Fault, type FaultName } from "./faults.js";
import { Pty } from "./pty.js";
import { objectionTo } from "./trial-settings.js";

/** A datagram crosses loopback within a few turns of the event loop, which must be well inside a beacon's lead. */
const STEP_US = 50_000;
const START_US = Date.UTC(2026, 0, 1) * 1000;
/** So that the counter wraps early in the run. */
const FIRST_TMST = 2 ** 32 - 60_000_000;
/** By then a battery sensor has given up its first search for beacons. */
const UNTIL_ASLEEP_US = 1800_000_000;

export interface VirtualBenchOptions {
  readonly settings: NetworkSettings;
  /** The default is three, or one of each kind if those are more. */
  readonly boardCount?: number;
  /** The boards take these in turn. */
  readonly kinds?: readonly BoardKind[];
  readonly hasBattery?: boolean;
  readonly fault?: FaultName;
  readonly usePtys?: boolean;
  readonly seed?: number;
}

/** A desk: every link is strong and steady, and they differ enough for one frame to capture another. */
function deskGainDb(from: Site, to: Site): number {
  return -60 - 4 * (((from.id + 1) * (to.id + 1) + Number(from.role !== to.role)) % 4);
}

/** Something for the runner to leave as it found it. */
function ownSettings(network: NetworkSettings, index: number): NodeSettings {
  const keys = { node: "a5".repeat(16), beacon: "5a".repeat(16) };
  return { role: "sensor", id: index + 1, network: toStored(network), generation: 1, keys };
}

export async function openVirtualBench(options: VirtualBenchOptions): Promise<Bench> {
  const { settings, kinds = [], boardCount = Math.max(3, kinds.length), hasBattery, seed = 1 } = options;
  const fault: Fault = options.fault ? FAULTS[options.fault](settings) : {};
  const at = fault.board?.at;
  const objection = fault.needs && objectionTo(settings, fault.needs, boardCount);
  if (objection)
    throw new InputError(`--fault ${options.fault} shows in the ${fault.needs} check, which ${objection}`);
  const time = new VirtualTime();
  const air = new Air(time, seededRandom(seed), { linkGainDb: deskGainDb, hasFading: false });
  const syncWord = settings.syncWord ^ (fault.forwarder === "other-sync-word" ? 0x12 ^ 0x34 : 0);
  const concentrator = new Concentrator(time, air, {
    index: 0,
    settings: { ...settings, syncWord },
    tmst: FIRST_TMST,
  });
  if (fault.forwarder === "beacons-only") {
    const queue = concentrator.queue.bind(concentrator);
    concentrator.queue = (downlink, ...rest) =>
      kindOf(downlink.bytes) === KIND.receipt ? undefined : queue(downlink, ...rest);
  }
  const boards = Array.from({ length: boardCount }, (_, index) => {
    const defects = at === "all" || at === index || at === index - boardCount ? fault.board : undefined;
    const [random, kind] = [seededRandom(seed, 2 + index), kinds.at(index % kinds.length)];
    const board = new VirtualBoard({ time, air, random, index, kind, hasBattery, defects });
    saveSettings(board.storage, JSON.stringify(ownSettings(settings, index)));
    return board;
  });
  if (hasBattery) time.runUntil(UNTIL_ASLEEP_US);

  const links: Link[] = [];
  const ptys: Pty[] = [];
  let forwarders: VirtualForwarder[] = [];
  const close = async (): Promise<void> => {
    forwarders.splice(0).forEach((forwarder) => forwarder.close());
    for (const link of links) await link.close();
    ptys.forEach((pty) => pty.close());
  };
  const throughPty = async (board: Link): Promise<Link> => {
    const { openSerialLink } = await import("../../boards/serial-link.js");
    const pty = await Pty.open(board);
    ptys.push(pty);
    return pty.metered(await openSerialLink(pty.path));
  };
  try {
    for (const board of boards) links.push(options.usePtys ? await throughPty(board) : board);
  } catch (error) {
    await close();
    throw error;
  }

  const keyRandom = seededRandom(seed, 1);
  const pace: Pace = {
    nowUs: () => START_US + time.nowUs,
    async pause(durationUs) {
      for (const endUs = time.nowUs + durationUs; time.nowUs < endUs;) {
        for (const pty of ptys) await pty.settle();
        await runForwarders(time, forwarders, { untilUs: Math.min(endUs, time.nowUs + STEP_US) });
        await yieldToIo();
      }
    },
  };
  return {
    isVirtual: true,
    links,
    pace,
    settings,
    listen: { host: "127.0.0.1", port: 0 },
    newKey: () => randomBytes(keyRandom, KEY_BYTES),
    aimForwarder(gateway) {
      forwarders.forEach((forwarder) => forwarder.close());
      forwarders = fault.forwarder === "absent" ? [] : [new VirtualForwarder(concentrator, gateway)];
    },
    close,
  };
}
