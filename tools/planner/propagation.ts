/** The SX1276's datasheet, with LNA boost, for SF7 to SF12. The SX1302 is a little better, so this errs low. */
const SENSITIVITY_DBM: Readonly<Record<number, readonly number[]>> = {
  125_000: [-123, -126, -129, -132, -133, -136],
  500_000: [-116, -119, -122, -125, -128, -130],
};

/** Thermal noise in 125 kHz, plus a 6 dB noise figure. */
export const NOISE_FLOOR_DBM = -117;

/** A frame must be this far above every other frame of its spreading factor. */
export const CAPTURE_DB = 6;

/**
 * How far a frame (row) must be above a frame of another spreading factor (column), for SF7 to SF12.
 * These are the thresholds that the FLoRa simulator and others use.
 */
const ISOLATION_DB = [
  [0, -8, -9, -9, -9, -9],
  [-11, 0, -11, -12, -13, -13],
  [-15, -13, 0, -13, -14, -15],
  [-19, -18, -17, 0, -17, -18],
  [-22, -22, -21, -20, 0, -20],
  [-25, -25, -25, -24, -23, 0],
];

export function sensitivityDbm(spreadingFactor: number, bandwidthHz = 125_000): number {
  return SENSITIVITY_DBM[bandwidthHz][spreadingFactor - 7];
}

export function noiseFloorDbm(bandwidthHz: number): number {
  return NOISE_FLOOR_DBM + 10 * Math.log10(bandwidthHz / 125_000);
}

export function isolationDb(wantedSf: number, otherSf: number): number {
  return ISOLATION_DB[wantedSf - 7][otherSf - 7];
}

export function dbToRatio(db: number): number {
  return Math.exp((db * Math.LN10) / 10);
}

/** Free space for the first metre, and a power law beyond it. */
export function pathLossDb(distanceM: number, frequencyHz: number, exponent: number): number {
  return 20 * Math.log10(frequencyHz) - 147.55 + 10 * exponent * Math.log10(Math.max(1, distanceM));
}
