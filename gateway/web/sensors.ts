import { toHex } from "../../shared/bytes.js";
import { fieldsFor, fieldValues, hasField } from "../network/fields.js";
import type { Network, PayloadField } from "../network/network.js";
import type { Gateway } from "../receiver/gateway.js";
import type { Message } from "../receiver/message.js";
import type { Store } from "../store/store.js";
import { SensorState, type SensorNote, type SensorOptions, type Setting } from "./sensor-state.js";
import type { Loss, Point, SensorRow } from "./snapshot.js";

/** As many as secure framing can name. With no network file any id is accepted, so there must be a limit. */
const MAX_SENSORS = 4096;
/** For a relay's frame to get its turn and reach us. */
const PATIENCE_SLACK_US = 5_000_000;
/** At exponential intervals, one silence in 22,000 is longer than this by chance. */
export const SILENT_INTERVALS = 10;
const VOLTS_PER_UNIT = new Map([
  ["v", 1],
  ["mv", 0.001],
]);

/** Every sensor's last values, counts and losses. With a store they go on across restarts. */
export class Sensors {
  readonly options: SensorOptions;
  readonly #gateway: Gateway;
  readonly #network: Network;
  readonly #states = new Map<number, SensorState>();
  readonly #notes: Map<string, SensorNote> | undefined;
  readonly #startUs: number;
  readonly #bootId: string | undefined;

  constructor(gateway: Gateway, network: Network, store?: Store) {
    const { settings, framing, spanUs, holdUs } = gateway.receiver.plan;
    this.options = {
      seqCount: framing.seqCount,
      payloadBytes: settings.payloadBytes,
      intervalMs: settings.intervalS * 1000,
      patienceMs: ((settings.protocol === "sliding" ? spanUs : holdUs) + PATIENCE_SLACK_US) / 1000,
    };
    this.#gateway = gateway;
    this.#network = network;
    this.#startUs = gateway.clock.steadyUs();
    this.#notes = store?.notes("page");
    this.#bootId = gateway.clock.mark().boot?.id;
    const { wallUs = 0, steadyUs = 0, boot } = store?.clockMark ?? {};
    const last = { aheadMs: Math.round((wallUs - steadyUs) / 1000), bootId: boot?.id };
    for (const [id, summary] of store?.sensors ?? [])
      this.#states.set(id, SensorState.stored(this.options, summary, this.#notes?.get(String(id)), last));
    gateway.receiver.on("delivery", ({ message }) => this.#add(message));
    gateway.receiver.on("health", ({ role, id, uptimeS }) => {
      const state = role === "sensor" ? this.#states.get(id) : undefined;
      state?.tally.noteBoot(gateway.clock.steadyUs() / 1000 - uptimeS * 1000);
      if (state) this.#save(id, state);
    });
  }

  get loss(): Loss {
    const loss = { direct: 0, recovered: 0, lost: 0, patienceS: this.options.patienceMs / 1000 };
    const nowMs = this.#gateway.clock.steadyUs() / 1000;
    for (const { note, tally } of this.#states.values()) {
      tally.settle(nowMs);
      loss.direct += Math.max(0, tally.delivered.direct - note.untallied.direct);
      loss.recovered += Math.max(0, tally.delivered.relay - note.untallied.relay);
      loss.lost += tally.lost;
    }
    return loss;
  }

  /** A sensor that has left the network file, or has been revoked, has none, so that it raises no alarm. */
  get rows(): SensorRow[] {
    const names = new Map(this.#network.sensors.map(({ id, name }) => [id, name]));
    return [...new Set([...names.keys(), ...this.#states.keys()])]
      .filter((id) => this.#gateway.receiver.hasNode("sensor", id))
      .sort((a, b) => a - b)
      .map((id) => this.#row(id, names.get(id)));
  }

  points(id: number): Point[] {
    const state = this.#states.get(id);
    if (!state) return [];
    const aheadMs = state.note.setting.aheadMs + state.stepMs(this.#setting);
    return state.readings.list().map(({ payload, sentMs, ...point }) => ({
      sentAtMs: sentMs + aheadMs,
      ...point,
      values: this.#valuesOf(id, payload),
    }));
  }

  get #setting(): Setting {
    const { clock } = this.#gateway;
    return { aheadMs: Math.round((clock.wallUs() - clock.steadyUs()) / 1000), bootId: this.#bootId };
  }

  #add(message: Message): void {
    const id = message.sensor;
    let state = this.#states.get(id);
    if (state) state.add(message, this.#setting);
    else if (this.#states.size >= MAX_SENSORS) return;
    else this.#states.set(id, (state = new SensorState(this.options, message, this.#setting)));
    this.#save(id, state);
  }

  /** A note that changes with its message is committed with it, so the two agree after a power cut. */
  #save(id: number, { note }: SensorState): void {
    if (this.#notes?.get(String(id)) !== note) this.#notes?.set(String(id), note);
  }

  #row(id: number, name: string | undefined): SensorRow {
    const { clock } = this.#gateway;
    const { fields } = this.#network;
    const state = this.#states.get(id);
    const { newest, lastDirect, tally } = state ?? {};
    tally?.settle(clock.steadyUs() / 1000);
    const stepMs = state?.stepMs(this.#setting) ?? 0;
    const lastMessageMs = newest && newest.receivedAtMs + stepMs;
    const quietMs = lastMessageMs
      ? clock.wallUs() / 1000 - lastMessageMs
      : (clock.steadyUs() - this.#startUs) / 1000;
    const ownFields = fields.flatMap((field, index) => (hasField(field, id) ? index : []));
    const values = newest && ownFields.length > 0 ? this.#valuesOf(id, newest.payload) : undefined;
    return {
      id,
      name,
      direct: tally?.delivered.direct ?? 0,
      recovered: tally?.delivered.relay ?? 0,
      lost: tally?.lost ?? 0,
      awaited: tally?.awaited ?? 0,
      restarts: tally?.saved.restarts ?? 0,
      isSilent: quietMs > SILENT_INTERVALS * this.options.intervalMs,
      lastSeenMs: newest && newest.sentAtMs + stepMs,
      lastMessageMs,
      ownFields,
      values,
      payload: newest && !values ? toHex(newest.payload) : undefined,
      batteryV: values && batteryV(fields, values),
      rssiDbm: lastDirect?.rssiDbm,
      snrDb: lastDirect?.snrDb,
    };
  }

  #valuesOf(id: number, payload: Uint8Array): (number | null)[] {
    const { fields } = this.#network;
    const values = fieldValues(fieldsFor(fields, id), payload);
    return fields.map((field) => (hasField(field, id) ? values[field.name] : null));
  }
}

/** A board that cannot measure its battery sends 0. */
function batteryV(fields: readonly PayloadField[], values: readonly (number | null)[]): number | undefined {
  return fields
    .map(({ name, unit = "V" }, index) =>
      name.toLowerCase() === "battery"
        ? (values[index] ?? 0) * (VOLTS_PER_UNIT.get(unit.toLowerCase()) ?? 0)
        : 0,
    )
    .find((volts) => volts > 0);
}
