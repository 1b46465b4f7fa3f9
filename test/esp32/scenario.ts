import type { BoardStatus } from "../../firmware/console/protocol.js";
import type { BoardDetails } from "../../firmware/moddable/board-definition.js";
import type { Message } from "../../gateway/receiver/message.js";
import { toHex } from "../../shared/bytes.js";
import type { NetworkSettings, NodeRole } from "../../shared/settings.js";
import { BoardClient } from "../../tools/boards/board-client.js";
import { connectGateway } from "../../tools/simulator/connect.js";
import { Field } from "../../tools/simulator/field.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { seededRandom } from "../../tools/random.js";
import { DEFAULT_CHOICES, loadBoard, type Image } from "../../tools/boards/image.js";
import { Circuit, type PowerChip } from "./circuit.js";
import type { StartEngine } from "./engine.js";
import { VirtualEsp32 } from "./esp32.js";
import type { PartClass } from "./part.js";
import { loadAll } from "./program.js";

export const DEFAULT_IMAGE: Image = Object.freeze({ board: "heltec-v2", ...DEFAULT_CHOICES });

/** Changes to EU868's defaults, which are secure framing, the sliding code and beacons. */
export const PAPER_SINGLE: Partial<NetworkSettings> = Object.freeze({ framing: "paper", protocol: "single" });

export async function imageFor(choices: Partial<Image>): Promise<Image> {
  const { radio } = await loadBoard(choices.board ?? DEFAULT_IMAGE.board);
  return { ...DEFAULT_IMAGE, radio: radio.chip, ...choices };
}

export interface Scenario {
  readonly image: Image;
  readonly role: NodeRole;
  readonly settings?: Partial<NetworkSettings>;
  /** The default is 20. */
  readonly sensorCount?: number;
  readonly powerChip?: PowerChip;
  /** Sets the hardware up before its first boot. */
  prepare?(rig: Rig): void;
  /** Takes the place of the usual run and its verdict. Returns each way in which the image failed. */
  judge?(rig: Rig): Promise<(string | false | undefined)[]>;
  /** Takes the place of the usual test of each reading that arrives. */
  isRight?(payload: Uint8Array, rig: Rig): boolean;
}

export type Runs = Record<string, Omit<Scenario, "image">>;

/** An image that firmware:check links, as changes to the default, and its runs. Each file in checks/ lists some. */
export type Check = [Partial<Image>, Runs];

export const BOTH_ROLES: Runs = { sensor: { role: "sensor" }, "sliding relay": { role: "relay" } };
export const ALL_RUNS: Runs = {
  ...BOTH_ROLES,
  "paper sensor": { role: "sensor", settings: PAPER_SINGLE },
  "paper single relay": { role: "relay", settings: PAPER_SINGLE },
  "cooperative relay": { role: "relay", settings: { protocol: "cooperative" } },
};

/** One image at work as sensor 1 or relay 0 of a simulated network, with the real gateway behind it. */
export class Rig {
  readonly field: Field;
  readonly board: BoardDetails;
  readonly esp32: VirtualEsp32;
  readonly client: BoardClient;
  readonly gateway: ReturnType<typeof connectGateway>;
  /** Each frame that the image sent, as its start in µs and its bytes. */
  readonly frames: string[] = [];
  /** What the gateway delivered from the image: a sensor's readings, or what a relay recovered. */
  readonly messages: Message[] = [];

  /** Boots the image blank, provisions it through its console and reboots it. Close the result. */
  static async start(scenario: Scenario, startEngine: StartEngine): Promise<Rig> {
    const rig = new Rig(scenario, await loadBoard(scenario.image.board), await loadAll("parts"), startEngine);
    scenario.prepare?.(rig);
    return rig.#provision(scenario.role);
  }

  private constructor(scenario: Scenario, board: BoardDetails, parts: PartClass[], startEngine: StartEngine) {
    const { role, settings, sensorCount, powerChip = "AXP192" } = scenario;
    const field = new Field({ network: presetNetwork("field", settings, sensorCount), seed: 1 });
    const { time, air } = field;
    const site = { role, id: role === "sensor" ? 1 : 0 };
    const circuit = new Circuit(board, powerChip);
    this.field = field;
    this.board = board;
    this.esp32 = new VirtualEsp32({
      time,
      random: seededRandom(2),
      air,
      site,
      board,
      circuit,
      parts,
      startEngine,
    });
    this.client = new BoardClient(this.esp32, {
      nowUs: () => time.nowUs,
      pause: async (durationUs) => time.runUntil(time.nowUs + durationUs),
    });
    air.onTransmission = ({ from, startUs, signal }) => {
      if (from.site === site) this.frames.push(`${startUs} ${toHex(signal.bytes)}`);
    };
    this.gateway = connectGateway(field);
    this.gateway.receiver.on("delivery", ({ message }) => {
      if (role === "sensor" ? message.sensor === site.id : message.via === "relay")
        this.messages.push(message);
    });
  }

  run(durationS: number): void {
    this.field.time.runUntil(this.field.time.nowUs + durationS * 1e6);
  }

  /** Throws unless the node is running. */
  async node(): Promise<NonNullable<BoardStatus["node"]>> {
    const { node, radioProblem, settingsProblem } = await this.client.status();
    if (!node || radioProblem) throw new Error(`the board does not run: ${radioProblem ?? settingsProblem}`);
    return node;
  }

  close(): Promise<void> {
    return this.esp32.close();
  }

  async #provision(role: NodeRole): Promise<Rig> {
    const [replaced] = role === "sensor" ? this.field.sensors : this.field.relays;
    replaced.powerOff();
    try {
      await this.client.connect();
      await this.client.save(replaced.settings);
      await this.client.reboot();
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }
}
