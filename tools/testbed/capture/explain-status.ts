import type { Keys } from "../../../gateway/network/keys.js";
import { KIND, parseEnvelope, type Envelope } from "../../../shared/frames/envelope.js";
import type { Framing } from "../../../shared/frames/framing.js";
import { decodeReport, type NodeHealth } from "../../../shared/frames/health.js";
import { decodeAccounts, type Account } from "../../../shared/frames/receipt.js";
import { findEnvelopeCounter } from "./find-counter.js";

export type Fact = readonly [label: string, value: string];

export interface Explanation {
  readonly facts: readonly Fact[];
  /** Why the gateway would refuse the frame. */
  readonly problem?: string;
}

export const UNCHECKED: Fact = ["tag", "not checked, for lack of the network's keys file"];
export const BAD_TAG =
  "its tag fails: it is damaged, forged, from another network, or sealed with other keys";

export function isReceipt(framing: Framing, bytes: Uint8Array): boolean {
  return parseEnvelope(framing, bytes)?.kind === KIND.receipt;
}

/** Takes a frame that `parseFrame` calls a report. */
export function explainReport(framing: Framing, keys: Keys | undefined, bytes: Uint8Array): Explanation {
  const envelope = parseEnvelope(framing, bytes) as Envelope;
  const health = decodeReport(envelope) as NodeHealth;
  const { role, id } = health;
  const facts: Fact[] = [
    [role, `${id}`],
    ["restarts", `${health.restarts}, the last ${health.uptimeS / 60} min ago (${health.resetCause})`],
    ["slots", health.isInStep ? "in step" : "unslotted"],
    ["battery", health.batteryMv > 0 ? `${health.batteryMv} mV` : "not measured"],
    ["worst", `${health.worstLateMs} ms late, ${health.lowestFreeKb} KB free`],
    ["failures", `${health.failures}`],
  ];
  if (role === "relay")
    facts.push(["relayed", `${health.airtimeMs} ms of airtime, ${health.gaveUp} given up`]);
  if (!framing.secure) return { facts };
  if (!keys) return { facts: [...facts, UNCHECKED] };
  const nodeKey = keys[`${role}s`].get(id);
  if (!nodeKey) return { facts, problem: `${role} ${id} has no key: it is revoked, or not of this network` };
  return findEnvelopeCounter(framing, nodeKey, envelope.counter, bytes) === undefined
    ? { facts, problem: BAD_TAG }
    : { facts: [...facts, ["tag", `valid under the key of ${role} ${id}`]] };
}

export function explainReceipt(framing: Framing, bytes: Uint8Array): Explanation {
  const accounts = [...decodeAccounts((parseEnvelope(framing, bytes) as Envelope).content)];
  const facts = accounts.map((account): Fact => [`relay ${account.relay}`, describeAccount(account)]);
  if (facts.length === 0) return { facts, problem: "its content is not a receipt's" };
  return {
    facts: framing.secure ? [...facts, ["tag", "not checked, since only its beacon has the round"]] : facts,
  };
}

function describeAccount({ blocked, log }: Account): string {
  const wanted = log?.requests.map(
    ({ from, length, count }) => `${count} of the ${length} from index ${from}`,
  );
  const ids = blocked.map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`));
  return [
    log ? `settled before index ${log.settled}` : "its log is not known yet",
    ...(wanted?.length ? [`owes ${wanted.join(", ")}`] : []),
    ...(ids.length > 0 ? [`blocked sensors ${ids.join(", ")}`] : []),
  ].join("; ");
}
