// What the server tells the page. Both are compiled against this file, so it imports nothing.

export interface Snapshot {
  readonly name: string;
  /** Such as "sliding · secure framing · EU868". */
  readonly setup: string;
  readonly isSimulated: boolean;
  /** What a simulation is doing to the radios just now. */
  readonly notice?: string;
  /** Whether there is a store, from which to chart a day, a week or a month. */
  readonly hasCharts: boolean;
  /** The gateway's wall clock, in milliseconds since 1970. Other times follow its steps, so that ages hold. */
  readonly nowMs: number;
  readonly loss: Loss;
  readonly relays: readonly RelayDuty[];
  /** The lawful duty cycle on the relays' band. Absent where there is none. */
  readonly dutyLimit?: number;
  readonly checks: readonly Check[];
  readonly drops: readonly Drop[];
  readonly fields: readonly { readonly name: string; readonly unit?: string }[];
  readonly sensors: readonly SensorRow[];
  readonly slots: Slots;
}

/** A missing message is lost once the relays have had `patienceS`, and until a repair brings it after all. */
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
  /** Messages that it has and the gateway lacks. Absent for a relay that does not repair. */
  readonly owed?: number;
  readonly batteryV?: number;
  readonly health?: Health;
}

export interface Health {
  /** Each text is a sentence without its subject, with the likely fix. */
  readonly findings: readonly { readonly kind: string; readonly text: string }[];
  readonly report?: Report;
}

/** A node's latest health report, whose fields shared/frames/health.ts explains. */
export interface Report {
  readonly atMs: number;
  readonly resetCause: string;
  readonly restarts: number;
  readonly uptimeS: number;
  readonly worstLateMs: number;
  readonly lowestFreeKb: number;
  readonly batteryMv: number;
  readonly isInStep: boolean;
  readonly failures: number;
  readonly gaveUp?: number;
}

export interface Drop {
  readonly reason: string;
  readonly count: number;
  readonly meaning: string;
  readonly fix: string;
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
  /** Its latest messages have all come through a relay. */
  readonly isBlocked?: boolean;
  /** When the newest message was sent, and when it came. */
  readonly lastSeenMs?: number;
  readonly lastMessageMs?: number;
  /** The places of this sensor's fields among the network's. */
  readonly ownFields: readonly number[];
  /** One for each of the network's fields, from the newest reading. Null is no value, or another sensor's field. */
  readonly values?: readonly (number | null)[];
  /** In hexadecimal, for a sensor that has no fields. */
  readonly payload?: string;
  /** From its field named battery, or else from its report. */
  readonly batteryV?: number;
  readonly health?: Health;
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

export type Series = readonly (readonly [sentAtMs: number, value: number | null, isRecovered: boolean])[];

/** One sensor's readings between two times. */
export interface History {
  readonly fromMs: number;
  readonly toMs: number;
  /** No line joins points that are further apart. */
  readonly gapMs: number;
  readonly fields: readonly { readonly name: string; readonly unit?: string; readonly points: Series }[];
  readonly rssiDbm: Series;
}

/** The latest traffic. Times are network time. */
export interface Slots {
  readonly access: "aloha" | "slotted" | "scheduled";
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
  /** How many of them came whole, and not in sums. */
  readonly wholeCount: number;
  /** Those that it names and that have a mark. */
  readonly marks: readonly number[];
}
