import { Counter, Gauge, Registry } from "prom-client";
import type { BrokerState } from "../outputs/mqtt.js";
import { wallUsAt } from "../time/clock.js";
import type { LiveOptions, LiveState } from "./live-state.js";
import type { Health, Report, SensorRow } from "./snapshot.js";

/** The labels' values, and then the value. One that is unknown gives no sample, and never a 0. */
type Sample = readonly [...labels: (string | number)[], value: number | null | undefined];
type Define = (
  name: string,
  help: string,
  read: () => number | Iterable<Sample>,
  ...labels: string[]
) => void;

export interface MetricSources extends LiveOptions {
  readonly broker?: () => BrokerState;
  readonly skippedLines: () => number;
  readonly isHealthy: () => boolean;
}

/** Prometheus metrics. Frames cost only a few additions, and the rest is read when it is scraped. */
export function createMetrics(
  sources: MetricSources,
  state: LiveState,
): Pick<Registry, "contentType" | "metrics"> {
  const registry = new Registry();
  const define: Define = (name, help, read, ...labelNames) => {
    const options = {
      name: `xorelay_${name}`,
      help,
      labelNames,
      registers: [registry],
      collect: (): void => {
        const samples = read();
        metric.reset();
        for (const sample of typeof samples === "number" ? [[samples]] : samples) {
          const value = sample.at(-1);
          const labels = Object.fromEntries(
            labelNames.map((label, index) => [label, sample[index] as string]),
          );
          if (typeof value === "number") metric.inc(labels, value);
        }
      },
    };
    const metric: Counter = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
  };
  let sensors: readonly SensorRow[] = [];
  defineGateway(define, sources);
  defineSensors(define, () => sensors, sources);
  defineNodes(define, () => sensors, state);
  return {
    contentType: registry.contentType,
    metrics: () => {
      sensors = state.sensors;
      return registry.metrics();
    },
  };
}

function defineGateway(
  define: Define,
  { gateway, broker, store, skippedLines, isHealthy }: MetricSources,
): void {
  const frames = { sensor: 0, forward: 0, sum: 0, sliding: 0, repair: 0 };
  const messages = { direct: 0, relay: 0 };
  const relayAirtimeS = new Map<number, number>();
  gateway.receiver.on("frame", ({ kind, relay, airtimeUs }) => {
    frames[kind]++;
    if (relay !== undefined) relayAirtimeS.set(relay, (relayAirtimeS.get(relay) ?? 0) + airtimeUs / 1e6);
  });
  gateway.receiver.on("delivery", ({ message }) => messages[message.via]++);
  const lastSeenS = (): Sample[] =>
    gateway.forwarders.map(({ id, lastSeenUs }) => [id, wallUsAt(gateway.clock, lastSeenUs) / 1e6]);

  define("messages_total", "Messages delivered", () => Object.entries(messages), "via");
  define("frames_total", "Frames that reached the decoder", () => Object.entries(frames), "kind");
  define("drops_total", "Datagrams and frames dropped", () => Object.entries(gateway.drops), "reason");
  define("relay_airtime_seconds_total", "Airtime of the relay frames heard", () => relayAirtimeS, "relay");
  define("forwarder_last_seen_timestamp_seconds", "When its latest datagram came", lastSeenS, "forwarder");
  define("beacons_sent_total", "Beacons handed to forwarders", () => gateway.beacons.sent);
  define("beacons_refused_total", "Beacons that forwarders refused", () => gateway.beacons.refused);
  define("skipped_lines_total", "Lines that a slow reader missed", skippedLines);
  define("resident_memory_bytes", "Memory in use", () => process.memoryUsage.rss());
  define("healthy", "1 while /health finds no problem", () => Number(isHealthy()));
  if (broker) {
    define("mqtt_connected", "1 while connected to the broker", () => Number(broker().isConnected));
    define("mqtt_backlog_messages", "Stored and not yet published", () => broker().backlog);
  }
  if (store) {
    define("store_waiting_messages", "Received and not yet on the disk", () => store().waiting);
    define("store_given_up_messages_total", "Messages for which there was no room", () => store().givenUp);
  }
}

function defineSensors(define: Define, rows: () => readonly SensorRow[], { network }: MetricSources): void {
  const each = (name: string, help: string, read: (row: SensorRow) => number | undefined): void =>
    define(`sensor_${name}`, help, () => rows().map((row) => [row.id, read(row)]), "sensor");
  const counts = ({ id, direct, recovered }: SensorRow): Sample[] => [
    [id, "direct", direct],
    [id, "relay", recovered],
  ];
  const values = ({ id, ownFields, values }: SensorRow): Sample[] =>
    ownFields.map((index) => [id, network.fields[index].name, values?.[index]]);

  each("last_message_timestamp_seconds", "When its newest came", ({ lastMessageMs: ms }) => ms && ms / 1000);
  each("silent", "1 after ten intervals with no message", ({ isSilent }) => Number(isSilent));
  each("blocked", "1 while its messages come only through a relay", ({ isBlocked }) => Number(isBlocked));
  each("lost_messages", "Gaps in its numbers that no relay has filled yet", ({ lost }) => lost);
  define(
    "sensor_messages_total",
    "Messages that it has delivered",
    () => rows().flatMap(counts),
    "sensor",
    "via",
  );
  define("sensor_value", "Its newest reading", () => rows().flatMap(values), "sensor", "field");
}

function defineNodes(define: Define, sensors: () => readonly SensorRow[], state: LiveState): void {
  type Node = { role: string; id: number; health?: Health; batteryV?: number };
  const relays = (): (Node & { owed?: number })[] =>
    state.relays.flatMap(({ id, ...relay }) => (id === undefined ? [] : { role: "relay", id, ...relay }));
  const nodes = (): Node[] => [...sensors().map((row) => ({ role: "sensor", ...row })), ...relays()];
  const each = (name: string, help: string, read: (node: Node) => number | undefined): void =>
    define(`node_${name}`, help, () => nodes().map((node) => [node.role, node.id, read(node)]), "role", "id");
  const reported = (name: string, help: string, read: (report: Report) => number): void =>
    each(name, help, ({ health }) => health?.report && read(health.report));
  const findings = (): Sample[] =>
    nodes().flatMap(
      ({ role, id, health }) => health?.findings.map(({ kind }): Sample => [role, id, kind, 1]) ?? [],
    );
  const causes = (): Sample[] =>
    nodes().flatMap(({ role, id, health }) =>
      health?.report ? [[role, id, health.report.resetCause, 1]] : [],
    );
  const owed = (): Sample[] => relays().map(({ id, owed }) => [id, owed]);
  const gaveUp = (): Sample[] => relays().map(({ id, health }) => [id, health?.report?.gaveUp]);

  define("relay_owed_messages", "Heard by the relay, and not yet by the gateway", owed, "relay");
  define("relay_given_up_messages_total", "Messages that it could not keep, by its report", gaveUp, "relay");
  define("node_finding", "1 while the gateway finds this fault", findings, "role", "id", "kind");
  define("node_reset_cause", "1 for the cause of its last restart", causes, "role", "id", "cause");
  each("battery_volts", "From its battery field, or else its report", ({ batteryV }) => batteryV);
  reported("report_timestamp_seconds", "When its latest health report came", ({ atMs }) => atMs / 1000);
  reported("restarts_total", "Restarts since it was flashed", ({ restarts }) => restarts);
  reported("uptime_seconds", "Time from its last restart to its report", ({ uptimeS }) => uptimeS);
  reported("in_step", "1 if it knew the slots", ({ isInStep }) => Number(isInStep));
  reported("failures_total", "Failed readings, transmissions and flash writes", ({ failures }) => failures);
  reported(
    "worst_lateness_seconds",
    "The latest that a timer has run",
    (report) => report.worstLateMs / 1000,
  );
  reported("lowest_free_memory_bytes", "The least memory left", (report) => report.lowestFreeKb * 1024);
}
