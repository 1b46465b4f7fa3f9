/** A number that a battery's life is calculated from. Nobody has measured a board that runs this firmware. */
export interface Figure {
  readonly value: number;
  readonly source: string;
}

export interface BoardPower {
  readonly hasSleepCrystal: boolean;
  /** The whole board in deep sleep. */
  readonly asleepMa: Figure;
  /** The board with its processor on and its radio asleep. */
  readonly awakeMa: Figure;
  /** From the end of a deep sleep until the sensor runs. */
  readonly bootMs: Figure;
  readonly bootMa: Figure;
  /** What the radio adds. */
  readonly receiveMa: Figure;
  readonly transmitMa: Figure;
}

const PROCESSOR = {
  awakeMa: { value: 40, source: "ESP-IDF's low-power guide gives 29 to 40 mA with the processor on" },
  bootMs: {
    value: 300,
    source:
      "80 ms of JavaScript, counted, and 220 ms assumed: Arduino takes 101 (espressif/arduino-esp32 6906)",
  },
  bootMa: { value: 50, source: "assumed: the processor is busy and reads its flash" },
};
const SX1276 = {
  receiveMa: { value: 11.5, source: "SX1276 datasheet" },
  transmitMa: { value: 87, source: "SX1276 datasheet, at 17 dBm" },
};
const SX1262 = {
  receiveMa: { value: 6.8, source: "SX1262 datasheet, and 1.5 mA assumed for the TCXO" },
  transmitMa: { value: 90, source: "SX1262 datasheet, at 14 dBm" },
};

function board(radio: typeof SX1276, hasSleepCrystal: boolean, value: number, source: string): BoardPower {
  return { hasSleepCrystal, asleepMa: { value, source }, ...PROCESSOR, ...radio };
}

const HELTEC_REPORT = "Heltec-Aaron-Lee/WiFi_Kit_series 6";
const HELTEC_V2 = board(SX1276, true, 10, `users' reports for the V1 (${HELTEC_REPORT}); a V2 may do better`);
const TTGO_REPORT = "users' reports for the TTGO LoRa32 (meshtastic/firmware 702)";
const TTGO = board(SX1276, false, 10.5, TTGO_REPORT);
const T_BEAM_REPORT = "users' reports with the GPS off (LilyGo's issue 39)";

/** By the names of the files in hardware/. */
export const BOARD_POWER = Object.freeze({
  "heltec-v2": HELTEC_V2,
  "heltec-v2-1": HELTEC_V2,
  "heltec-v3": board(SX1262, true, 0.016, `15 µA reported (${HELTEC_REPORT}), and 1 µA for the crystal`),
  "t-beam": board(SX1276, false, 5, T_BEAM_REPORT),
  "t-beam-sx1262": board(SX1262, false, 5, T_BEAM_REPORT),
  "t3-v3": board(SX1276, false, 10.5, `none found, so taken from ${TTGO_REPORT}`),
  "ttgo-v1": TTGO,
  "ttgo-v2-1": TTGO,
  "ttgo-v2-1-tcxo": TTGO,
});

export type BoardName = keyof typeof BOARD_POWER;

export const BOARD_NAMES = Object.freeze(Object.keys(BOARD_POWER) as BoardName[]);

/** The one board that sleeps on microamperes. */
export const BATTERY_BOARD: BoardName = "heltec-v3";
