import type { Address, Network } from "../network/network.js";
import { checksOf, type StoreHealth } from "./checks.js";
import { startWebServer, type Reply, type WebServer } from "./server.js";
import { createMetrics, type MetricSources } from "./metrics.js";

export interface HttpOptions extends Omit<MetricSources, "isHealthy"> {
  readonly address: Address;
  readonly network: Network;
  readonly store?: () => StoreHealth;
}

/** Serves the live page, and beside it /metrics and /health. */
export function startHttp(options: HttpOptions): Promise<WebServer> {
  const { gateway, network, broker, store } = options;
  const health = (): { status: "ok" | "degraded"; checks: ReturnType<typeof checksOf> } => {
    const checks = checksOf(gateway, network, broker?.(), store?.());
    // The page calls it waiting, but a gateway that no forwarder talks to is doing nothing.
    const isWell = gateway.forwarders.length > 0 && checks.every(({ state }) => state !== "bad");
    return { status: isWell ? "ok" : "degraded", checks };
  };
  const metrics = createMetrics({ ...options, isHealthy: () => health().status === "ok" });
  return startWebServer({
    ...options,
    routes: {
      "/metrics": async () => ({ type: metrics.contentType, body: await metrics.metrics() }),
      "/health": (): Reply => {
        const body = health();
        const status = body.status === "ok" ? 200 : 503;
        return { status, type: "application/json", body: `${JSON.stringify(body)}\n` };
      },
    },
  });
}
