/** What a node has done since it booted, and each reason that it dropped something. */
export interface Counts {
  sent: number;
  airtimeUs: number;
  /** Frames whose moment had passed, so that they would have overrun their slot. */
  tooLate: number;
  overDutyCycle: number;
  radioBusy: number;
  radioFailed: number;
  sentUnslotted: number;
  readingFailed: number;
  storageFailed: number;
  /** Sensor frames that a relay took in. */
  heard: number;
  /** Frames of other networks, or of sensors that this relay does not serve. */
  ignored: number;
  /** Messages that a relay heard and gave up: they fitted no frame, or left its log while still owed. */
  discarded: number;
  beacons: number;
  beaconsReplayed: number;
  /** Beacons whose interrupt was lost, so that their time of arrival is unknown. */
  beaconsUntimed: number;
  schedulesRefused: number;
}

export function zeroCounts(): Counts {
  return {
    sent: 0,
    airtimeUs: 0,
    tooLate: 0,
    overDutyCycle: 0,
    radioBusy: 0,
    radioFailed: 0,
    sentUnslotted: 0,
    readingFailed: 0,
    storageFailed: 0,
    heard: 0,
    ignored: 0,
    discarded: 0,
    beacons: 0,
    beaconsReplayed: 0,
    beaconsUntimed: 0,
    schedulesRefused: 0,
  };
}
