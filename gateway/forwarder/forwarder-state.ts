import type { RemoteInfo } from "node:dgram";

/** Forwarders send a keepalive every 10 s and a status report every 30 s. */
export const FORWARDER_TIMEOUT_US = 60_000_000;

/** The source of a PULL_DATA, which is where downlinks go. */
export interface Pull {
  readonly from: RemoteInfo;
  readonly version: number;
  readonly atUs: number;
}

/** What is known of one forwarder id. Times are the host's steady time. */
export interface ForwarderState {
  readonly id: string;
  /** When it came, or came back after a silence. */
  firstSeenUs: number;
  lastSeenUs: number;
  /** The last frame of this network. The gateway sets it. */
  lastFrameUs?: number;
  /** The latest from each of its last few addresses, newest last. */
  pulls: readonly Pull[];
  pull?: Pull;
  /** The last two times that PULL_DATA went back to an earlier address, as it does when two machines take turns. */
  returnsUs?: readonly [number, number];
  lastDownlinkUs?: number;
  /** The first downlink since its last TX_ACK. */
  unansweredSinceUs?: number;
  /** Until it accepts a downlink of a later round. */
  refusal?: { readonly error: string; readonly atUs: number };
}

/** Whether keepalives show that several machines use this id. */
export function hasRivalPulls({ returnsUs }: Readonly<ForwarderState>, nowUs: number): boolean {
  return returnsUs !== undefined && nowUs - returnsUs[0] <= FORWARDER_TIMEOUT_US;
}
