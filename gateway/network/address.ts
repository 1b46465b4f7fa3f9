import { InputError } from "./errors.js";
import type { Address } from "./network.js";

/** Reads "host:port", "[::1]:port" or a bare port, which means loopback. */
export function parseAddress(text: string): Address {
  const match = /^(?:(?:\[([0-9a-f:.]+)\]|([\w.-]+))?:)?(\d{1,5})$/i.exec(text.trim());
  if (!match || Number(match[3]) > 65_535) {
    throw new InputError(`${JSON.stringify(text)} is not an address: write it like 127.0.0.1:1730`);
  }
  return { host: match[1] ?? match[2] ?? "127.0.0.1", port: Number(match[3]) };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
