import { toHex } from "../../shared/bytes.js";
import { bandOf } from "../../shared/regions.js";
import type { Gateway } from "../receiver/gateway.js";
import type { HeardFrame, Message } from "../receiver/message.js";
import type { Network } from "../network/network.js";
import { fieldValues } from "../outputs/record.js";
import type { BrokerState } from "../outputs/mqtt.js";
import { checksOf } from "./checks.js";
import { Readings } from "./readings.js";
import { RelayAirtime } from "./relay-airtime.js";
import { SensorTally, type TallyOptions } from "./sensor-tally.js";
import { SlotLog } from "./slot-log.js";
import type { Point, RelayDuty, SensorRow, Snapshot } from "./snapshot.js";

/** As many as secure framing can name. With no network file any id is accepted, so there must be a limit. */
const MAX_SENSORS = 4096;
/** For a relay's frame to get its turn and reach us. */
const PATIENCE_SLACK_US = 5_000_000;
/** At exponential intervals, one silence in 22,000 is longer than this by chance. */
const SILENT_INTERVALS = 10;

export interface LiveOptions {
  readonly gateway: Gateway;
  readonly network: Network;
  /** Absent if there is no broker. */
  readonly broker?: () => BrokerState | undefined;
  /** Makes the page say that the radios are not real. */
  readonly isSimulated?: boolean;
}

interface SensorState {
  readonly tally: SensorTally;
  readonly readings: Readings;
  newest: Message;
  lastDirect?: Message;
}

/** Everything that the page shows, since the gateway started, in bounded memory. */
export class LiveState {
  readonly #options: LiveOptions;
  readonly #startUs: number;
  readonly #tallyOptions: TallyOptions;
  readonly #sensors = new Map<number, SensorState>();
  readonly #relays = new Map<number | undefined, RelayAirtime>();
  readonly #slotLog: SlotLog;

  constructor(options: LiveOptions) {
    const { receiver, nowUs } = options.gateway;
    const { settings, framing, spanUs, holdUs } = receiver.plan;
    this.#options = options;
    this.#startUs = nowUs();
    this.#tallyOptions = {
      seqCount: framing.seqCount,
      intervalMs: settings.intervalS * 1000,
      patienceMs: ((settings.protocol === "sliding" ? spanUs : holdUs) + PATIENCE_SLACK_US) / 1000,
    };
    this.#slotLog = new SlotLog(receiver);
    for (const { id } of options.network.relays) this.#relays.set(id, new RelayAirtime(this.#startUs));
    receiver.on("frame", (frame) => this.#noteFrame(frame));
  }

  add(message: Message): void {
    let sensor = this.#sensors.get(message.sensor);
    if (!sensor) {
      if (this.#sensors.size === MAX_SENSORS) return;
      const readings = new Readings(this.#options.network.settings.payloadBytes);
      sensor = { tally: new SensorTally(this.#tallyOptions), readings, newest: message };
      this.#sensors.set(message.sensor, sensor);
    }
    if (sensor.tally.add(message)) sensor.newest = message;
    if (message.via === "direct") sensor.lastDirect = message;
    sensor.readings.add(message);
  }

  snapshot(): Snapshot {
    const { gateway, network, broker, isSimulated = false } = this.#options;
    const { protocol, framing, region, relayFrequencyHz } = network.settings;
    const nowUs = gateway.nowUs();
    const loss = { direct: 0, recovered: 0, lost: 0, patienceS: this.#tallyOptions.patienceMs / 1000 };
    for (const { tally } of this.#sensors.values()) {
      tally.settle(nowUs / 1000);
      loss.direct += tally.settled.direct;
      loss.recovered += tally.settled.relay;
      loss.lost += tally.lost;
    }
    const names = new Map(network.sensors.map(({ id, name }) => [id, name]));
    const ids = [...new Set([...names.keys(), ...this.#sensors.keys()])].sort((a, b) => a - b);
    const dutyLimit = bandOf(region, relayFrequencyHz)?.dutyCycle;
    return {
      name: network.name,
      setup: `${protocol === "none" ? "no relay" : `${protocol} protocol`} · ${framing} framing · ${region}`,
      isSimulated,
      nowMs: nowUs / 1000,
      loss,
      relays: this.#duties(nowUs),
      dutyLimit: dutyLimit === 1 ? undefined : dutyLimit,
      checks: checksOf(gateway, network, broker?.()),
      fields: network.fields.map(({ name, unit }) => ({ name, unit })),
      sensors: ids.map((id) => this.#row(id, names.get(id), nowUs / 1000)),
      slots: this.#slotLog.slots,
    };
  }

  points(sensor: number): Point[] {
    const readings = this.#sensors.get(sensor)?.readings.list() ?? [];
    return readings.map(({ payload, ...point }) => ({ ...point, values: this.#valuesOf(payload) }));
  }

  #noteFrame({ kind, relay, airtimeUs }: HeardFrame): void {
    if (kind === "sensor") return;
    const airtime = this.#relays.get(relay) ?? new RelayAirtime(this.#startUs);
    airtime.add(airtimeUs, this.#options.gateway.nowUs());
    this.#relays.set(relay, airtime);
  }

  #duties(nowUs: number): RelayDuty[] {
    const { intervalMs, patienceMs } = this.#tallyOptions;
    // Frames that name no sender may be any relay's, and then none can be called silent.
    const unknownUs = this.#relays.get(undefined)?.lastHeardUs ?? 0;
    return Array.from(this.#relays, ([id, airtime]) => {
      const quietMs = (nowUs - Math.max(airtime.lastHeardUs ?? this.#startUs, unknownUs)) / 1000;
      return {
        id,
        duty: airtime.duty(nowUs),
        lastHeardMs: airtime.lastHeardUs && airtime.lastHeardUs / 1000,
        isSilent: quietMs > SILENT_INTERVALS * intervalMs + patienceMs,
      };
    });
  }

  #row(id: number, name: string | undefined, nowMs: number): SensorRow {
    const { tally, newest, lastDirect } = this.#sensors.get(id) ?? {};
    const hasFields = this.#options.network.fields.length > 0;
    const quietMs = nowMs - (newest?.receivedAtMs ?? this.#startUs / 1000);
    return {
      id,
      name,
      direct: tally?.delivered.direct ?? 0,
      recovered: tally?.delivered.relay ?? 0,
      lost: tally?.lost ?? 0,
      awaited: tally?.awaited ?? 0,
      restarts: tally?.restarts ?? 0,
      isSilent: quietMs > SILENT_INTERVALS * this.#tallyOptions.intervalMs,
      lastSeenMs: newest?.sentAtMs,
      ...(newest &&
        (hasFields ? { values: this.#valuesOf(newest.payload) } : { payload: toHex(newest.payload) })),
      rssiDbm: lastDirect?.rssiDbm,
      snrDb: lastDirect?.snrDb,
    };
  }

  #valuesOf(payload: Uint8Array): (number | null)[] {
    const { fields } = this.#options.network;
    const values = fieldValues(fields, payload);
    return fields.map(({ name }) => values[name]);
  }
}
