// Every xorelay frame uses coding rate 4/5, 8 preamble symbols, an explicit header and a CRC.
/** The usual bandwidth. */
export const BANDWIDTH_HZ = 125_000;
/** The one that is lawful on a fixed channel in the US. */
export const WIDE_BANDWIDTH_HZ = 500_000;
export const PREAMBLE_SYMBOLS = 8;
export const MAX_FRAME_BYTES = 255;

/** A receiver needs about this much of a preamble to notice a frame. */
const DETECTION_SYMBOLS = 5;

export function symbolUs(spreadingFactor: number, bandwidthHz: number = BANDWIDTH_HZ): number {
  return (1 << spreadingFactor) * (1_000_000 / bandwidthHz);
}

export function detectionUs(spreadingFactor: number, bandwidthHz?: number): number {
  return DETECTION_SYMBOLS * symbolUs(spreadingFactor, bandwidthHz);
}

/** Low-data-rate optimisation is mandatory once a symbol exceeds 16 ms. */
export function needsLowDataRate(spreadingFactor: number, bandwidthHz?: number): boolean {
  return symbolUs(spreadingFactor, bandwidthHz) > 16_000;
}

function bitsPerBlock(spreadingFactor: number, bandwidthHz?: number): number {
  return 4 * (spreadingFactor - (needsLowDataRate(spreadingFactor, bandwidthHz) ? 2 : 0));
}

/** Time on air of one frame, from the start of its preamble. The bandwidth is 125 kHz unless given. */
export function airtimeUs(spreadingFactor: number, frameBytes: number, bandwidthHz?: number): number {
  const bits = 8 * frameBytes - 4 * spreadingFactor + 44;
  const blocks = Math.max(0, Math.ceil(bits / bitsPerBlock(spreadingFactor, bandwidthHz)));
  return (PREAMBLE_SYMBOLS + 12.25 + 5 * blocks) * symbolUs(spreadingFactor, bandwidthHz);
}

/** The longest frame that fits in the given time, or 0 if none does. */
export function bytesWithin(spreadingFactor: number, limitUs: number, bandwidthHz?: number): number {
  const blocks = Math.floor(
    (limitUs / symbolUs(spreadingFactor, bandwidthHz) - PREAMBLE_SYMBOLS - 12.25) / 5,
  );
  const bits = blocks * bitsPerBlock(spreadingFactor, bandwidthHz) + 4 * spreadingFactor - 44;
  return Math.max(0, Math.min(MAX_FRAME_BYTES, Math.floor(bits / 8)));
}
