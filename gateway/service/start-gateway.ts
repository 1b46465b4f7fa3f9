import { PAPER_SETTINGS } from "../../shared/settings.js";
import { parseAddress } from "../network/address.js";
import { plainNetwork } from "../network/network.js";
import type { MessageRecord } from "../outputs/record.js";

export interface StartOptions {
  /** Without one, the gateway takes paper framing from any sensor and stores nothing. */
  readonly networkFile?: string;
  /** Such as "127.0.0.1:1730", in place of the network's own. Port 0 picks a free one. */
  readonly listen?: string;
  /** Called once for each message, after it is stored. */
  readonly onMessage: (message: MessageRecord) => void;
  /** Gets warnings and failures, a line at a time. The default is standard error. */
  readonly log?: (line: string) => void;
}

export interface RunningGateway {
  /** The UDP port for forwarders. */
  readonly port: number;
  /** Rejects if the store has failed. */
  close(): Promise<void>;
}

/** Starts what `xorelay gateway` runs, inside your own program. */
export async function startGateway({
  networkFile,
  listen,
  onMessage,
  log = console.error,
}: StartOptions): Promise<RunningGateway> {
  // Loaded here, so that users of the decoder alone need no native module.
  const [{ startService }, { loadNetwork }] = await Promise.all([
    import("./service.js"),
    import("../network/network-file.js"),
  ]);
  const network = networkFile === undefined ? plainNetwork(PAPER_SETTINGS, 0) : loadNetwork(networkFile);
  const address = listen === undefined ? network.service.listen : parseAddress(listen);
  const service = await startService({
    network: { ...network, service: { ...network.service, listen: address } },
    log,
  });
  service.on("message", onMessage).on("failure", (error) => log(error.message));
  return { port: service.gateway.address.port, close: () => service.close() };
}
