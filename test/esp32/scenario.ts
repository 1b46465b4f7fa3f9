import type { BoardStatus } from "../../firmware/console/protocol.js";
import type { BoardDefinition } from "../../firmware/moddable/board-definition.js";
import type { Message } from "../../gateway/receiver/message.js";
import { toHex } from "../../shared/bytes.js";
import type { NetworkSettings, NodeRole } from "../../shared/settings.js";
import { BoardClient } from "../../tools/boards/board-client.js";
import { connectGateway } from "../../tools/simulator/connect.js";
import { Field } from "../../tools/simulator/field.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { seededRandom } from "../../tools/random.js";
import { Sx1276Chip } from "../../tools/simulator/sx1276/chip.js";
import { DEFAULT_CHOICES, type Image } from "../../tools/boards/image.js";
import { Circuit, type PowerChip } from "./circuit.js";
import type { StartEngine } from "./engine.js";
import { VirtualEsp32 } from "./esp32.js";

export const DEFAULT_IMAGE: Image = Object.freeze({ board: "heltec-v2", ...DEFAULT_CHOICES });

/** Changes to EU868's defaults, which are secure framing, the sliding code and beacons. */
export const PAPER_SINGLE: Partial<NetworkSettings> = Object.freeze({ framing: "paper", protocol: "single" });

export interface Scenario {
  readonly image: Image;
  readonly role: NodeRole;
  readonly settings?: Partial<NetworkSettings>;
  /** The default is 20. */
  readonly sensorCount?: number;
  readonly powerChip?: PowerChip;
}

/** One image at work as sensor 1 or relay 0 of a simulated network, with the real gateway behind it. */
export class Rig {
  readonly field: Field;
  readonly board: BoardDefinition;
  readonly esp32: VirtualEsp32;
  readonly client: BoardClient;
  /** Each frame that the image sent, as its start in µs and its bytes. */
  readonly frames: string[] = [];
  /** What the gateway delivered from the image: a sensor's readings, or what a relay recovered. */
  readonly messages: Message[] = [];

  /** Boots the image blank, provisions it through its console and reboots it. Close the result. */
  static async start(scenario: Scenario, startEngine: StartEngine): Promise<Rig> {
    const module = (await import(`../../hardware/${scenario.image.board}.js`)) as {
      default: BoardDefinition;
    };
    return new Rig(scenario, module.default, startEngine).#provision(scenario.role);
  }

  private constructor(scenario: Scenario, board: BoardDefinition, startEngine: StartEngine) {
    const { role, settings, sensorCount, powerChip = "AXP192" } = scenario;
    const field = new Field({ network: presetNetwork("field", settings, sensorCount), seed: 1 });
    const { time, air } = field;
    const site = { role, id: role === "sensor" ? 1 : 0 };
    const chip = new Sx1276Chip(time, air, site);
    const circuit = new Circuit(board, powerChip);
    this.field = field;
    this.board = board;
    this.esp32 = new VirtualEsp32({ time, random: seededRandom(2), board, circuit, chip, startEngine });
    this.client = new BoardClient(this.esp32, {
      nowUs: () => time.nowUs,
      pause: async (durationUs) => time.runUntil(time.nowUs + durationUs),
    });
    air.onTransmission = ({ from, startUs, signal }) => {
      if (from.site === site) this.frames.push(`${startUs} ${toHex(signal.bytes)}`);
    };
    connectGateway(field).receiver.on("delivery", ({ message }) => {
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
