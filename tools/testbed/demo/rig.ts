import { OperationError } from "../../../gateway/network/errors.js";
import { Gateway } from "../../../gateway/receiver/gateway.js";
import type { Address } from "../../../gateway/network/network.js";
import type { LiveOptions } from "../../../gateway/web/live-state.js";
import { startWebServer, type WebServer } from "../../../gateway/web/server.js";
import { Field, type FieldOptions } from "../../simulator/field.js";
import { runForwarders, VirtualForwarder } from "../../simulator/virtual-forwarder.js";

const LOOPBACK = "127.0.0.1";
/** One above the gateway's, so that the demo is not in the way of a real one. */
const PREFERRED_HTTP_PORT = 8731;
/** Simulated time outruns the wall clock anyway, and a fixed start keeps the slots the same in every run. */
const START_US = Date.UTC(2026, 5, 1, 9) * 1000;

/** A simulated field that talks over loopback UDP to the real gateway, which serves the real page. */
export interface Rig {
  readonly field: Field;
  readonly gateway: Gateway;
  readonly web: WebServer;
  /** The page shows this line. */
  readonly notice: { text?: string };
  run(options: Parameters<typeof runForwarders>[2]): Promise<void>;
  close(): Promise<void>;
}

/** Without an address for the page, it takes any free port if its usual one is busy. */
export async function startRig(options: FieldOptions, http?: Address): Promise<Rig> {
  const { network } = options;
  const field = new Field(options);
  const gateway = await Gateway.start({
    settings: network.settings,
    keys: field.keys,
    listen: { host: LOOPBACK, port: 0 },
    nowUs: () => START_US + field.time.nowUs,
  });
  const notice: Rig["notice"] = {};
  const page = { gateway, network, isSimulated: true, notice: () => notice.text };
  const web = await servePage(page, http).catch(async (error: unknown) => {
    await gateway.close();
    throw error;
  });
  const forwarders = field.concentrators.map(
    (concentrator) => new VirtualForwarder(concentrator, gateway.address),
  );
  return {
    field,
    gateway,
    web,
    notice,
    run: (runOptions) => runForwarders(field.time, forwarders, runOptions),
    close: async () => {
      for (const forwarder of forwarders) forwarder.close();
      await Promise.all([web.close(), gateway.close()]);
    },
  };
}

async function servePage(page: LiveOptions, http: Address | undefined): Promise<WebServer> {
  const serveAt = (address: Address): Promise<WebServer> => startWebServer({ ...page, address });
  try {
    return await serveAt(http ?? { host: LOOPBACK, port: PREFERRED_HTTP_PORT });
  } catch (error) {
    if (http || !(error instanceof OperationError)) throw error;
    return serveAt({ host: LOOPBACK, port: 0 });
  }
}
