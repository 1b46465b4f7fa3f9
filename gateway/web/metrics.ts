import { Counter, Gauge, Registry } from "prom-client";
import type { Gateway } from "../receiver/gateway.js";
import type { BrokerState } from "../outputs/mqtt.js";

/** One value, or a value for each of a label's. */
type Samples = number | Iterable<readonly [string | number, number]>;

export interface MetricSources {
  readonly gateway: Gateway;
  readonly broker?: () => BrokerState;
  readonly skippedLines: () => number;
  readonly isHealthy: () => boolean;
}

/** Prometheus metrics. Frames cost only a few additions, and the rest is read when it is scraped. */
export function createMetrics({ gateway, broker, skippedLines, isHealthy }: MetricSources): Registry {
  const registry = new Registry();
  const define = (name: string, help: string, read: () => Samples, label?: string): void => {
    const options = {
      name: `xorelay_${name}`,
      help,
      labelNames: label ? [label] : [],
      registers: [registry],
      collect: (): void => {
        const samples = read();
        metric.reset();
        if (typeof samples === "number") metric.inc(samples);
        else for (const [key, value] of samples) metric.inc({ [label as string]: key }, value);
      },
    };
    const metric: Counter = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
  };

  const frames = { sensor: 0, forward: 0, sum: 0, sliding: 0, repair: 0 };
  const messages = { direct: 0, relay: 0 };
  const relayAirtimeS = new Map<number, number>();
  const lastMessageS = new Map<number, number>();
  gateway.receiver.on("frame", ({ kind, relay, airtimeUs }) => {
    frames[kind]++;
    if (relay !== undefined) relayAirtimeS.set(relay, (relayAirtimeS.get(relay) ?? 0) + airtimeUs / 1e6);
  });
  gateway.receiver.on("delivery", ({ message }) => {
    messages[message.via]++;
    lastMessageS.set(message.sensor, message.receivedAtMs / 1000);
  });
  const lastSeenS = (): Samples => gateway.forwarders.map(({ id, lastSeenUs }) => [id, lastSeenUs / 1e6]);

  define("messages_total", "Messages delivered", () => Object.entries(messages), "via");
  define("frames_total", "Frames that reached the decoder", () => Object.entries(frames), "kind");
  define("drops_total", "Datagrams and frames dropped", () => Object.entries(gateway.drops), "reason");
  define("relay_airtime_seconds_total", "Airtime of the relay frames heard", () => relayAirtimeS, "relay");
  define("sensor_last_message_timestamp_seconds", "When the latest came", () => lastMessageS, "sensor");
  define("forwarder_last_seen_timestamp_seconds", "When its latest datagram came", lastSeenS, "forwarder");
  define("beacons_sent_total", "Beacons handed to forwarders", () => gateway.beacons.sent);
  define("beacons_refused_total", "Beacons that forwarders refused", () => gateway.beacons.refused);
  define("skipped_lines_total", "Lines that a slow reader missed", skippedLines);
  define("resident_memory_bytes", "Memory in use", () => process.memoryUsage.rss());
  define("healthy", "1 while /health finds no problem", () => Number(isHealthy()));
  if (broker) {
    define("mqtt_connected", "1 while the broker takes messages", () => Number(broker().isConnected));
    define("mqtt_backlog_messages", "Stored and not yet published", () => broker().backlog);
  }
  return registry;
}
