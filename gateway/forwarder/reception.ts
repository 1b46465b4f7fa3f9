/** One LoRa frame as a forwarder reported it. */
export interface Reception {
  /** The forwarder's id, in hexadecimal. */
  readonly forwarder: string;
  /** When the report reached this machine, by its wall clock, in microseconds since 1970. */
  readonly arrivedUs: number;
  /** The same by its steady clock. Simulations and the captures of release 1 have only `arrivedUs`. */
  readonly steadyUs?: number;
  /** The address and port that it came from. */
  readonly source?: string;
  /** It is at least this old, since its datagram also has a frame that much newer. */
  heldUs?: number;
  /** The concentrator's 32-bit microsecond counter at the frame's end. */
  readonly tmst?: number;
  readonly frequencyHz?: number;
  readonly spreadingFactor: number;
  readonly bandwidthHz: number;
  readonly crc: "good" | "bad" | "none";
  readonly bytes: Uint8Array;
  readonly rssiDbm?: number;
  readonly snrDb?: number;
}

/** A frame for a forwarder to send when its counter reaches `tmst`. */
export interface Downlink {
  readonly forwarder: string;
  readonly tmst: number;
  readonly frequencyHz: number;
  readonly spreadingFactor: number;
  readonly bandwidthHz: number;
  readonly powerDbm: number;
  /** Otherwise it is a beacon. */
  readonly isReceipt?: boolean;
  readonly bytes: Uint8Array;
}
