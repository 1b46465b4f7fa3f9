// The functions of processor.c.

/** There are two slots of RTC memory, 0 and 1, for 511 bytes each. */
export function keep(this: unknown, slot: number, text: string): void {
  return native("xs_xorelay_keep").call(this, slot, text) as undefined;
}

/** Undefined if the slot is empty or damaged. */
export function recall(this: unknown, slot: number): string | undefined {
  return native("xs_xorelay_recall").call(this, slot) as string | undefined;
}

/** ESP-IDF's `esp_reset_reason_t`. */
export function resetReason(this: unknown): number {
  return native("xs_xorelay_reset_reason").call(this) as number;
}

export function rtcSeconds(this: unknown): number {
  return native("xs_xorelay_rtc_seconds").call(this) as number;
}

/** Collects garbage first, which takes a millisecond or two. */
export function freeBytes(this: unknown): number {
  return native("xs_xorelay_free_bytes").call(this) as number;
}

export function restart(this: unknown): void {
  return native("xs_xorelay_restart").call(this) as undefined;
}
