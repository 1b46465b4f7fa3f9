// What the server tells the page. Both are compiled against this file, so it imports nothing.

export interface Snapshot {
  readonly name: string;
  /** Such as "sliding · secure framing · EU868". */
  readonly setup: string;
  readonly isSimulated: boolean;
  /** The gateway's clock, in milliseconds since 1970. */
  readonly nowMs: number;
  readonly loss: Loss;
  readonly relays: readonly RelayDuty[];
  /** The lawful duty cycle on the relays' band. Absent where there is none. */
  readonly dutyLimit?: number;
  readonly checks: readonly Check[];
  readonly fields: readonly { readonly name: string; readonly unit?: string }[];
  readonly sensors: readonly SensorRow[];
  readonly slots: Slots;
}

/** Only messages whose fate is settled: those for which the relays have had `patienceS`. */
export interface Loss {
  readonly direct: number;
  readonly recovered: number;
  readonly lost: number;
  readonly patienceS: number;
}

export interface RelayDuty {
  /** Absent for frames whose sender cannot be told. */
  readonly id?: number;
  readonly duty: number;
  readonly lastHeardMs?: number;
  readonly isSilent: boolean;
}

export interface Check {
  readonly name: string;
  readonly state: "good" | "bad" | "waiting" | "off";
  readonly detail: string;
}

export interface SensorRow {
  readonly id: number;
  readonly name?: string;
  readonly direct: number;
  readonly recovered: number;
  readonly lost: number;
  /** Missing, but a relay may still bring them. */
  readonly awaited: number;
  readonly restarts: number;
  readonly isSilent: boolean;
  readonly lastSeenMs?: number;
  /** One for each field, from the newest reading. */
  readonly values?: readonly (number | null)[];
  /** In hexadecimal, for a network that describes no fields. */
  readonly payload?: string;
  readonly rssiDbm?: number;
  readonly snrDb?: number;
}

/** One of a sensor's recent readings. */
export interface Point {
  readonly sentAtMs: number;
  readonly isRecovered: boolean;
  readonly rssiDbm: number | null;
  readonly values: readonly (number | null)[];
}

/** The latest traffic. Times are network time. */
export interface Slots {
  readonly slotUs: number;
  readonly messageUs: number;
  /** A stretch of time that shows a few relay frames. */
  readonly windowUs: number;
  readonly marks: readonly Mark[];
  readonly frames: readonly RelayFrame[];
}

/** A message that the gateway heard, or heard of. Its frame ended between the two times. */
export interface Mark {
  readonly id: number;
  readonly sensor: number;
  readonly seq: number;
  state: "direct" | "recovered" | "missing";
  earliestUs: number;
  latestUs: number;
  /** The relay frame that recovered it, or else the last that named it. */
  frame?: number;
}

export interface RelayFrame {
  readonly id: number;
  readonly kind: "forward" | "sum" | "sliding" | "repair";
  readonly relay?: number;
  readonly endUs: number;
  readonly airtimeUs: number;
  /** How many messages it names. */
  readonly size: number;
  /** Those of them that have a mark. */
  readonly marks: readonly number[];
}
