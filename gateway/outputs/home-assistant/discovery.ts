import type { NodeRole } from "../../../shared/settings.js";
import { fieldsFor } from "../../network/fields.js";
import { isolate } from "../../network/isolate.js";
import { legendOf, type Legend } from "../../network/legend.js";
import type { Network, SensorEntry } from "../../network/network.js";
import type { NodeNote } from "../../receiver/node-findings.js";
import type { Topics } from "../topics.js";
import { measureOf } from "./measure.js";

/** A sensor counts as gone after this many intervals. Random intervals are often several times their mean. */
const SILENT_INTERVALS = Object.freeze({ periodic: 5, exponential: 12 });

export function expiryS({ settings }: Network): number {
  return Math.ceil(SILENT_INTERVALS[settings.traffic] * settings.intervalS + settings.maxDelayS);
}

/** One value of a device: its id there, its name, the keys that lead to it in the state, and further settings. */
type Entity = readonly [id: string, name: string, path: readonly string[], settings?: object];

const DIAGNOSTIC = Object.freeze({ entity_category: "diagnostic" });
const LEVEL = Object.freeze({ ...DIAGNOSTIC, state_class: "measurement" });
const COUNT = Object.freeze({ ...DIAGNOSTIC, state_class: "total_increasing" });
const TIME = Object.freeze({ ...DIAGNOSTIC, device_class: "timestamp" });

const LINK: readonly Entity[] = [
  [
    "rssi",
    "Signal",
    ["link", "rssiDbm"],
    { ...LEVEL, device_class: "signal_strength", unit_of_measurement: "dBm" },
  ],
  ["snr", "Signal to noise", ["link", "snrDb"], { ...LEVEL, unit_of_measurement: "dB" }],
];
const RELAY: readonly Entity[] = [
  ["recovered", "Messages recovered", ["recovered"], { state_class: "total_increasing" }],
  ["heard_at", "Last heard", ["heardAt"], TIME],
  ...LINK,
];
const REPORT: readonly Entity[] = [
  ["restarts", "Restarts", ["restarts"], COUNT],
  ["reset_cause", "Cause of last restart", ["resetCause"], DIAGNOSTIC],
  ["failures", "Failures", ["failures"], COUNT],
];
const BATTERY: Entity = [
  "battery",
  "Battery",
  ["batteryMv"],
  { ...LEVEL, device_class: "voltage", unit_of_measurement: "mV" },
];
const HEALTH: readonly Entity[] = [
  ["problem", "Problem", ["health"], { device_class: "problem", payload_on: "bad", payload_off: "good" }],
  ["detail", "Health", ["detail"], DIAGNOSTIC],
];

/** Ids may hold only ASCII letters, digits, _ and -. No field's name has a -, so two never get the same id. */
function idOfField(name: string): string {
  return `value_${name.toLowerCase().replace(/\W/gu, (letter) => `-${letter.codePointAt(0)?.toString(16)}-`)}`;
}

/** Home Assistant's retained configuration of each entity, as pairs of topic and payload. */
export class Discovery {
  readonly #network: Network;
  readonly #topics: Topics;
  readonly #prefix: string;
  readonly #names: Legend["names"];
  /** It holds no name, so that renaming keeps each entity's history. */
  readonly #networkKey: string;

  constructor(network: Network, topics: Topics, prefix: string) {
    this.#network = network;
    this.#topics = topics;
    this.#prefix = prefix;
    this.#names = legendOf(network).names;
    const { framing, networkId } = network.settings;
    this.#networkKey = `xorelay_${framing === "paper" ? "paper_" : ""}${networkId}`;
  }

  /** The gateway comes first, since the other devices refer to it. */
  devices(): [string, string][] {
    const { sensors, relays } = this.#network;
    return [
      ...this.#configs("gateway", undefined, this.#topics.gatewayHealth, HEALTH),
      ...relays.flatMap(({ id }) => this.#configs("relay", id, this.#topics.state("relay", id), RELAY)),
      ...sensors.flatMap((sensor) => this.#sensor(sensor)),
    ];
  }

  /** What a node gains once it has been heard, and once it has sent a report, which older firmware never does. */
  health({ role, id, report }: NodeNote): [string, string][] {
    // A sensor's battery is among its fields.
    const reported = role === "relay" && report?.batteryMv ? [...REPORT, BATTERY] : REPORT;
    return this.#configs(role, id, this.#topics.health(role, id), report ? [...HEALTH, ...reported] : HEALTH);
  }

  #sensor({ id }: SensorEntry): [string, string][] {
    const values = fieldsFor(this.#network.fields, id).map((field): Entity => [
      idOfField(field.name),
      isolate(field.name[0].toUpperCase() + field.name.slice(1).replaceAll("_", " ")),
      ["values", field.name],
      measureOf(field),
    ]);
    const state = this.#topics.state("sensor", id);
    // Expiry alone would not do: Home Assistant starts it anew whenever it is handed the retained state.
    const whileHeard = {
      expire_after: expiryS(this.#network),
      availability: [{ topic: this.#topics.status }, { topic: this.#topics.availability(id) }],
      availability_mode: "all",
    };
    return [
      ...this.#configs(
        "sensor",
        id,
        state,
        [...values, ...LINK, ["via", "Path", ["via"], DIAGNOSTIC]],
        whileHeard,
      ),
      ...this.#configs("sensor", id, state, [["sent_at", "Last reading", ["sentAt"], TIME]]),
    ];
  }

  #configs(
    role: NodeRole | "gateway",
    id: number | undefined,
    stateTopic: string,
    entities: readonly Entity[],
    shared: object = {},
  ): [string, string][] {
    const networkKey = this.#networkKey;
    const deviceKey = id === undefined ? role : `${role}_${id}`;
    const ownName = role === "sensor" && id !== undefined && this.#names[id];
    const device = {
      identifiers: [`${networkKey}_${deviceKey}`],
      name: (ownName && isolate(ownName)) || `${isolate(this.#network.name)} ${deviceKey.replace("_", " ")}`,
      manufacturer: "xorelay",
      model: role,
      via_device: role === "gateway" ? undefined : `${networkKey}_gateway`,
    };
    return entities.map(([entityId, name, path, settings = {}]) => [
      `${this.#prefix}/${"payload_on" in settings ? "binary_sensor" : "sensor"}/${networkKey}/${deviceKey}_${entityId}/config`,
      JSON.stringify({
        name,
        unique_id: `${networkKey}_${deviceKey}_${entityId}`,
        state_topic: stateTopic,
        // With a dot, `values` and a field called `items` would be methods of Python's dict.
        value_template: `{{ value_json${path.map((key) => `['${key}']`).join("")} }}`,
        availability: [{ topic: this.#topics.status }],
        ...shared,
        ...settings,
        device,
        origin: { name: "xorelay" },
      }),
    ]);
  }
}
