import { messageOf } from "../../network/errors.js";
import type { MqttSettings } from "../../network/network.js";
import { codeOf } from "../../network/text-file.js";

/** MQTT 5's reason codes. */
export const REASON = Object.freeze({
  malformed: 0x81,
  unsupportedVersion: 0x84,
  badClientId: 0x85,
  badPassword: 0x86,
  notAuthorised: 0x87,
  unavailable: 0x88,
  busy: 0x89,
  shuttingDown: 0x8b,
  takenOver: 0x8e,
  badTopic: 0x90,
  tooLarge: 0x95,
  overQuota: 0x97,
  noRetain: 0x9a,
  noQos: 0x9b,
});

/** What MQTT 3.1.1's refusals of a connection, 1 to 5, are called in MQTT 5. */
const OLD_REASONS: readonly number[] = [
  REASON.unsupportedVersion,
  REASON.badClientId,
  REASON.unavailable,
  REASON.badPassword,
  REASON.notAuthorised,
];

/** The broker's own reason, if the error holds one. */
export function reasonOf(error: unknown): number | undefined {
  const code: unknown = codeOf(error);
  return typeof code === "number" ? (OLD_REASONS[code - 1] ?? code) : undefined;
}

const CLOCK = "or this machine's clock is wrong";
const TLS_MISSING =
  "the port does not speak TLS: start url with mqtt://, or use the TLS port, which is usually 8883";

/** How far a connection came. */
export type Stage = "unreached" | "reached" | "secured" | "open";

/** By Node's error code and message. The first that matches is the cause. */
const NETWORK_CAUSES: readonly (readonly [RegExp, string])[] = [
  [
    /^ECONNREFUSED/,
    "nothing listens there: start the broker and check the port. Mosquitto serves only its own machine until its configuration has a listener line",
  ],
  [/^(ENOTFOUND|EAI_)/, "the host name is unknown: check its spelling in url, and this machine's network"],
  [
    /^(EHOST|ENET|ETIMEDOUT)|connack timeout/,
    "there is no answer: check the host and port in url, the network and any firewall",
  ],
  [/keepalive timeout/i, "the broker has stopped answering: check it and the network"],
  [/^CERT_HAS_EXPIRED/, `the broker's certificate has expired, ${CLOCK}`],
  [/^CERT_NOT_YET_VALID/, `the broker's certificate is not valid yet, ${CLOCK}`],
  [/ALTNAME/, "the broker's certificate is for another name: put a name or address that it lists in url"],
  [
    /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY)|^CERT_SIGNATURE/,
    "the broker's certificate is self-signed or from an unknown authority: set ca_file to the certificate that signed it",
  ],
  [/alert certificate required/, "the broker wants a client certificate: set cert_file and key_file"],
  [/alert certificate expired/, "the certificate in cert_file has expired: renew it"],
  [
    /alert (unknown ca|bad certificate|certificate|decrypt error)/,
    "the broker does not trust cert_file: use a certificate from the broker's authority",
  ],
  [/wrong version number|packet length too long/, TLS_MISSING],
];

const BUSY = "the broker is too busy, or is starting or stopping";
const BROKER_CAUSES: Readonly<Record<number, string>> = {
  [REASON.malformed]: "the answer is not MQTT: check the port and scheme in url",
  [REASON.unsupportedVersion]: "the broker speaks neither MQTT 5 nor 3.1.1",
  [REASON.badClientId]: "the broker does not allow this gateway's client id",
  [REASON.unavailable]: BUSY,
  [REASON.busy]: BUSY,
  [REASON.shuttingDown]: BUSY,
  [REASON.overQuota]: BUSY,
  [REASON.takenOver]:
    "another client has the same id, as a gateway on a copy of this data folder does: stop one of them",
};

/** The other end closed the connection and gave no reason. */
export function isSilent(error: unknown): boolean {
  return error === undefined || ["ECONNRESET", "EPIPE"].includes(codeOf(error) ?? "");
}

/** Why a connection failed or ended, in plain words. Undefined stands for a close with no error. */
export function causeOf(error: unknown, { url, username }: MqttSettings, stage: Stage): string {
  if (error === undefined) return silentCause(url, stage);
  const reason = reasonOf(error);
  const text = `${codeOf(error)} ${messageOf(error)}`;
  const login = username
    ? "the broker refused the login: check username and password_file"
    : "the broker wants a login: set username and password_file";
  const cause =
    reason === REASON.badPassword || reason === REASON.notAuthorised
      ? login
      : (BROKER_CAUSES[reason ?? 0] ?? NETWORK_CAUSES.find(([pattern]) => pattern.test(text))?.[1]);
  if (!cause) return isSilent(error) ? silentCause(url, stage) : messageOf(error).split("\n")[0] || text;
  return `${cause} (${(reason === undefined && codeOf(error)) || messageOf(error)})`;
}

function silentCause(url: string, stage: Stage): string {
  if (stage === "reached" && url.startsWith("mqtts:")) return TLS_MISSING;
  if (stage === "open")
    return "the connection was closed. If that goes on, see the broker's log: a gateway on a copy of this data folder would have the same client id";
  const checks: Record<string, string> = {
    mqtt: "if the port is for TLS, start url with mqtts://, and if it is for WebSockets, with ws://",
    mqtts: "the broker may want a client certificate, or not trust the one in cert_file",
  };
  const check = checks[url.split(":")[0]] ?? "check that the port and path in url are for WebSockets";
  return `the connection was closed with no answer: ${check}`;
}
