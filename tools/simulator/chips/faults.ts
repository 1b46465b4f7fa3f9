/** Faults to switch on. Each count falls by one as its fault strikes. */
export class ChipFaults {
  /** No wire reaches the chip. */
  isMissing = false;
  /** It is another chip, which gives this byte when it is asked what it is. */
  version: number | undefined;
  /** Its crystal or TCXO does not start. */
  hasDeadOscillator = false;
  /** Used on the air whatever the register says, from the next reception or transmission on. */
  syncWord: number | undefined;
  /** Rising edges of the interrupt line that the processor misses. */
  lostEdges = 0;
  /** The interrupt line stays high: until the chip is reset, or for good. */
  stuckInterrupt: "untilReset" | "always" | undefined;
  /** Packets that arrive as garbage, under a header that says "no CRC". */
  noCrcPackets = 0;
  /** Transmissions that neither start nor end. */
  stalledTransmissions = 0;

  /** Whether the fault strikes this time. */
  take(fault: "lostEdges" | "noCrcPackets" | "stalledTransmissions"): boolean {
    return this[fault] > 0 && this[fault]-- > 0;
  }
}
