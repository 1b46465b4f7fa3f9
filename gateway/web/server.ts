import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { listenError, messageOf } from "../network/errors.js";
import { formatAddress } from "../network/address.js";
import type { Address } from "../network/network.js";
import { assetAt } from "./assets.js";
import { Charts, type ChartRange } from "./charts.js";
import { LiveState, type LiveOptions } from "./live-state.js";

const MAX_CONNECTIONS = 256;
const IDLE_MS = 30_000;
const HEADERS = {
  "Cache-Control": "no-store",
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
};
const LOOPBACK_ADDRESS = /^((::ffff:)?127\.|::1$)/;
const LOOPBACK_HOST = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;

export interface Reply {
  /** The default is 200. */
  readonly status?: number;
  /** The Content-Type. */
  readonly type: string;
  readonly body: string;
}

export interface WebOptions extends LiveOptions {
  readonly address: Address;
  /** More paths to serve, such as "/health". */
  readonly routes?: Readonly<Record<string, () => Reply | Promise<Reply>>>;
}

export interface WebServer {
  readonly address: Address;
  readonly url: string;
  close(): Promise<void>;
}

/** Serves the live page. Nothing that it serves changes anything. */
export async function startWebServer(
  options: WebOptions,
  state: LiveState = new LiveState(options),
): Promise<WebServer> {
  const server = createServer().setTimeout(IDLE_MS);
  server.maxConnections = MAX_CONNECTIONS;
  const charts = options.archive && new Charts(options.archive, options.network);
  try {
    await once(server.listen(options.address.port, options.address.host), "listening");
  } catch (error) {
    throw listenError("HTTP", options.address, error);
  }
  const { address: host, port } = server.address() as AddressInfo;
  const isLoopback = LOOPBACK_ADDRESS.test(host);

  async function answer({ method, url = "", headers }: IncomingMessage): Promise<Reply> {
    // A web site can point its own name at 127.0.0.1 and so reach us through the user's browser.
    if (isLoopback && !LOOPBACK_HOST.test(headers.host ?? "localhost"))
      return text(403, `This page is served on loopback only. Open http://localhost:${port}/.`);
    if (method !== "GET" && method !== "HEAD") return text(405, "This page is read-only.");
    const [path] = url.split("?");
    if (options.routes && Object.hasOwn(options.routes, path)) return options.routes[path]();
    if (path === "/state.json") return json(state.snapshot());
    const sensor = /^\/readings\/(\d{1,5})\.json$/.exec(path)?.[1];
    if (sensor) return json(state.points(Number(sensor)));
    const chart = /^\/readings\/(\d{1,5})\/(day|week|month)\.json$/.exec(path);
    if (chart && charts)
      return charts
        .read(Number(chart[1]), chart[2] as ChartRange, Math.ceil(options.gateway.nowUs() / 1000))
        .then(json, (error: unknown) => text(503, `The chart cannot be read now: ${messageOf(error)}`));
    return (await assetAt(path)) ?? text(404, "There is nothing here.");
  }

  server.on("request", async (request, response) => {
    const {
      status = 200,
      type,
      body,
    } = await answer(request).catch((error: unknown) => text(500, messageOf(error)));
    const length = Buffer.byteLength(body);
    response.writeHead(status, {
      ...HEADERS,
      Allow: "GET, HEAD",
      "Content-Type": type,
      "Content-Length": length,
    });
    response.end(body);
  });

  const isEveryAddress = host === "0.0.0.0" || host === "::";
  return {
    address: { host, port },
    url: `http://${formatAddress({ host: isEveryAddress ? "localhost" : host, port })}/`,
    close: async () => {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

function text(status: number, line: string): Reply {
  return { status, type: "text/plain; charset=utf-8", body: `${line}\n` };
}

function json(value: unknown): Reply {
  return { type: "application/json", body: JSON.stringify(value) };
}
