// What runs beside the gateway without being part of its line.
import type { Reception } from "../forwarder/reception.js";
import { messageOf } from "../network/errors.js";
import { followKeys } from "../network/keys-file.js";
import type { Keys } from "../network/keys.js";
import type { Authenticator } from "../security/authenticator.js";

type Log = (line: string) => void;

/** A capture's failure is said once and stops nothing. */
export async function openCapture(
  path: string,
  log: Log,
): Promise<{ write(reception: Reception): void; close(): void }> {
  const writer = new (await import("../capture/writer.js")).CaptureWriter(path);
  let isFailing = false;
  return {
    write(reception) {
      try {
        writer.write(reception);
      } catch (error) {
        if (!isFailing) log(messageOf(error));
        isFailing = true;
      }
    },
    close: () => writer.close(),
  };
}

/** Provisioning and revoking take effect without a restart. */
export function keepKeysCurrent(path: string, authenticator: Authenticator, log: Log): () => void {
  const onKeys = (changed: Keys): void => {
    authenticator.keys = changed;
    log(`the keys have changed: ${changed.sensors.size} sensors and ${changed.relays.size} relays`);
  };
  return followKeys(path, authenticator.keys, onKeys, (problem) => log(`keeping the old keys: ${problem}`));
}
