import { BANDWIDTH_HZ } from "./airtime.js";

export interface Band {
  readonly fromHz: number;
  readonly toHz: number;
  /** The share of any hour that one transmitter may use. */
  readonly dutyCycle: number;
  readonly maxEirpDbm: number;
}

export interface Region {
  readonly bands: readonly Band[];
  /** The longest single transmission. */
  readonly dwellUs: number;
  readonly defaults: { sensorFrequencyHz: number; relayFrequencyHz: number; powerDbm: number };
}

export const REGION_NAMES = Object.freeze(["EU868", "IN865", "AS923", "AU915", "US915"] as const);

/** "unregulated" exists for the paper's setting, which has no limits. No network file can name it. */
export type RegionName = (typeof REGION_NAMES)[number] | "unregulated";

// European and Indian limits are given as ERP, which is 2.15 dB below EIRP.
const EIRP_25_MW_ERP = 16.15;
const EIRP_500_MW_ERP = 29.15;

function band(fromKhz: number, toKhz: number, dutyCycle: number, maxEirpDbm: number): Band {
  return { fromHz: fromKhz * 1000, toHz: toKhz * 1000, dutyCycle, maxEirpDbm };
}

function defaults(sensorKhz: number, relayKhz: number, powerDbm: number): Region["defaults"] {
  return { sensorFrequencyHz: sensorKhz * 1000, relayFrequencyHz: relayKhz * 1000, powerDbm };
}

export const REGIONS: Readonly<Record<RegionName, Region>> = Object.freeze({
  EU868: {
    bands: [
      band(863_000, 865_000, 0.001, EIRP_25_MW_ERP),
      band(865_000, 868_000, 0.01, EIRP_25_MW_ERP),
      band(868_000, 868_600, 0.01, EIRP_25_MW_ERP),
      band(868_700, 869_200, 0.001, EIRP_25_MW_ERP),
      band(869_400, 869_650, 0.1, EIRP_500_MW_ERP),
      band(869_700, 870_000, 0.01, EIRP_25_MW_ERP),
    ],
    dwellUs: Infinity,
    // The paper's relay needs 2.8%, which only the 869.4 MHz band allows.
    defaults: defaults(868_100, 869_525, 14),
  },
  // India's 2021 rules, which are stricter than what LoRaWAN stacks assume.
  IN865: {
    bands: [band(865_000, 868_000, 0.01, EIRP_25_MW_ERP)],
    dwellUs: Infinity,
    defaults: defaults(865_402.5, 865_985, 14),
  },
  AS923: {
    bands: [band(915_000, 928_000, 0.01, 16)],
    dwellUs: 400_000,
    defaults: defaults(923_200, 923_400, 13),
  },
  // Beacons share the sensors' channel, and concentrators here transmit only from 923 MHz up.
  AU915: {
    bands: [band(915_000, 928_000, 1, 30)],
    dwellUs: 400_000,
    defaults: defaults(923_300, 923_900, 14),
  },
  US915: {
    bands: [band(902_000, 928_000, 1, 30)],
    dwellUs: 400_000,
    defaults: defaults(923_300, 923_900, 14),
  },
  unregulated: {
    bands: [band(137_000, 1_020_000, 1, Infinity)],
    dwellUs: Infinity,
    defaults: defaults(868_100, 868_100, 14),
  },
});

/** The band that holds the whole channel, edges included. */
export function bandOf(
  region: RegionName,
  frequencyHz: number,
  bandwidthHz: number = BANDWIDTH_HZ,
): Band | undefined {
  const halfHz = bandwidthHz / 2;
  return REGIONS[region].bands.find(
    (b) => frequencyHz - halfHz >= b.fromHz && frequencyHz + halfHz <= b.toHz,
  );
}
