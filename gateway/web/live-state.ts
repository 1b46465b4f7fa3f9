import { bandOf } from "../../shared/regions.js";
import type { NodeRole } from "../../shared/settings.js";
import type { Network } from "../network/network.js";
import type { BrokerState } from "../outputs/mqtt.js";
import { DROP_REASONS, type DropReason } from "../receiver/drop-reasons.js";
import type { Gateway } from "../receiver/gateway.js";
import type { HeardFrame } from "../receiver/message.js";
import type { Store } from "../store/store.js";
import { wallUsAt } from "../time/clock.js";
import { checksOf, type StoreHealth } from "./checks.js";
import { RelayAirtime } from "./relay-airtime.js";
import { Sensors, SILENT_INTERVALS } from "./sensors.js";
import { SlotLog } from "./slot-log.js";
import type { Drop, Health, Point, RelayDuty, SensorRow, Snapshot } from "./snapshot.js";

export interface LiveOptions {
  readonly gateway: Gateway;
  readonly network: Network;
  /** Absent if there is no broker. */
  readonly broker?: () => BrokerState | undefined;
  readonly store?: () => StoreHealth;
  /** It has what came before this start, and the readings for charts. */
  readonly archive?: Store;
  /** Makes the page say that the radios are not real. */
  readonly isSimulated?: boolean;
  /** What a simulation is doing to the radios just now. */
  readonly notice?: () => string | undefined;
}

/** Everything that the page and the metrics show, in bounded memory. Create it before the first delivery. */
export class LiveState {
  readonly #options: LiveOptions;
  readonly #startUs: number;
  readonly #sensors: Sensors;
  readonly #relays = new Map<number | undefined, RelayAirtime>();
  readonly #slotLog: SlotLog;

  constructor(options: LiveOptions) {
    const { gateway, network, archive } = options;
    this.#options = options;
    this.#startUs = gateway.clock.steadyUs();
    this.#sensors = new Sensors(gateway, network, archive);
    this.#slotLog = new SlotLog(gateway.receiver);
    for (const { id } of network.relays) this.#relays.set(id, new RelayAirtime(this.#startUs));
    gateway.receiver.on("frame", (frame) => this.#noteFrame(frame));
    // A relay with nothing to send is still heard in rounds. They are on the sensors' band, so their airtime is not counted.
    gateway.receiver.on("relayBeacon", ({ relay }) =>
      this.#relays.get(relay)?.add(0, gateway.clock.steadyUs()),
    );
  }

  get sensors(): SensorRow[] {
    const { feedback, owed } = this.#options.gateway.receiver;
    const blocked = new Set(
      [...owed.keys()].flatMap((relay) => [...feedback.debtor(relay).blockages.blocked]),
    );
    return this.#sensors.rows.map((row) => ({
      ...row,
      isBlocked: blocked.has(row.id) && !row.isSilent,
      ...this.#healthOf("sensor", row.id, row.batteryV),
    }));
  }

  get relays(): RelayDuty[] {
    const { clock, receiver } = this.#options.gateway;
    const { intervalMs, patienceMs } = this.#sensors.options;
    const { owed } = receiver;
    const nowUs = clock.steadyUs();
    // Frames that name no sender may be any relay's, and then none can be called silent.
    const unknownUs = this.#relays.get(undefined)?.lastHeardUs ?? 0;
    return Array.from(this.#relays, ([id, airtime]) => {
      const quietMs = (nowUs - Math.max(airtime.lastHeardUs ?? this.#startUs, unknownUs)) / 1000;
      return {
        id,
        duty: airtime.duty(nowUs),
        lastHeardMs: airtime.lastHeardUs && wallUsAt(clock, airtime.lastHeardUs) / 1000,
        isSilent: quietMs > SILENT_INTERVALS * intervalMs + patienceMs,
        ...(id !== undefined && { owed: owed.get(id), ...this.#healthOf("relay", id) }),
      };
    });
  }

  snapshot(): Snapshot {
    const { gateway, network, broker, store, archive, notice, isSimulated = false } = this.#options;
    const { protocol, framing, region, relayFrequencyHz } = gateway.receiver.plan.settings;
    const dutyLimit = bandOf(region, relayFrequencyHz)?.dutyCycle;
    return {
      name: network.name,
      setup: `${protocol === "none" ? "no relay" : `${protocol} protocol`} · ${framing} framing · ${region}`,
      isSimulated,
      notice: notice?.(),
      hasCharts: archive !== undefined,
      nowMs: gateway.nowUs() / 1000,
      loss: this.#sensors.loss,
      relays: this.relays,
      dutyLimit: dutyLimit === 1 ? undefined : dutyLimit,
      checks: checksOf(gateway, network, broker?.(), store?.()),
      drops: dropsOf(gateway),
      fields: network.fields.map(({ name, unit }) => ({ name, unit })),
      sensors: this.sensors,
      slots: this.#slotLog.slots,
    };
  }

  points(sensor: number): Point[] {
    return this.#sensors.points(sensor);
  }

  #noteFrame({ kind, relay, airtimeUs }: HeardFrame): void {
    if (kind === "sensor") return;
    const airtime = this.#relays.get(relay) ?? new RelayAirtime(this.#startUs);
    airtime.add(airtimeUs, this.#options.gateway.clock.steadyUs());
    this.#relays.set(relay, airtime);
  }

  #healthOf(role: NodeRole, id: number, fieldBatteryV?: number): { health?: Health; batteryV?: number } {
    const { nodes, clock } = this.#options.gateway;
    const { report, reportedUs, findings = [] } = nodes.get(role, id) ?? {};
    if (!report && findings.length === 0) return {};
    const atMs = wallUsAt(clock, reportedUs ?? 0) / 1000;
    return {
      health: { findings, report: report && { ...report, atMs } },
      batteryV: fieldBatteryV ?? (report?.batteryMv ? report.batteryMv / 1000 : undefined),
    };
  }
}

function dropsOf(gateway: Gateway): Drop[] {
  return (Object.entries(gateway.drops) as [DropReason, number][])
    .filter(([, count]) => count > 0)
    .map(([reason, count]) => ({
      reason,
      count,
      meaning: DROP_REASONS[reason],
      fix: gateway.dropFix(reason),
    }));
}
