// How long an ESP32 at 240 MHz is busy. These are estimates from counted instructions, at a cautious 4 cycles each.

/** An XS step is about 50 instructions. */
export const STEP_US = 0.8;

/** What JavaScript is charged where its steps are not counted. */
export const FLAT = Object.freeze({
  /** From the event loop to a callback's first call. */
  entryUs: 150,
  /** Between two native calls. */
  callUs: 30,
  /** A callback that works the radio's bus lasts at least as long as the dearest routine job, a beacon's check. */
  jobUs: 6500,
});

/** The SPI driver's own work, on top of the bits. */
export const SPI_TRANSFER_US = 15;

/** NVS programs the entries and their states, and strikes out the old ones. */
export const FLASH_WRITE_US = 3000;
/** A page of 126 entries is erased once it has filled up. Flash chips take 45 ms for that, typically. */
export const FLASH_PAGE = Object.freeze({ entries: 126, entryBytes: 32, eraseUs: 45_000 });

export const GARBAGE_COLLECTION_US = 1500;
