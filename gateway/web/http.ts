import type { Address } from "../network/network.js";
import { checksOf } from "./checks.js";
import { LiveState } from "./live-state.js";
import { createMetrics, type MetricSources } from "./metrics.js";
import { startWebServer, type Reply, type WebServer } from "./server.js";

export type HttpSources = Omit<MetricSources, "isHealthy">;

/** Starts to count, so call it before the first delivery. The result serves the live page, /metrics and /health. */
export function prepareHttp(sources: HttpSources): (address: Address) => Promise<WebServer> {
  const { gateway, network, broker, store } = sources;
  const health = (): { status: "ok" | "degraded"; checks: ReturnType<typeof checksOf> } => {
    const checks = checksOf(gateway, network, broker?.(), store?.());
    // The page calls it waiting, but a gateway that no forwarder talks to is doing nothing.
    const isWell = gateway.forwarders.length > 0 && checks.every(({ state }) => state !== "bad");
    return { status: isWell ? "ok" : "degraded", checks };
  };
  const state = new LiveState(sources);
  const metrics = createMetrics({ ...sources, isHealthy: () => health().status === "ok" }, state);
  const routes = {
    "/metrics": async (): Promise<Reply> => ({ type: metrics.contentType, body: await metrics.metrics() }),
    "/health": (): Reply => {
      const body = health();
      const status = body.status === "ok" ? 200 : 503;
      return { status, type: "application/json", body: `${JSON.stringify(body)}\n` };
    },
  };
  return (address) => startWebServer({ ...sources, address, routes }, state);
}
