// The functions of rtc.c.

/** Returns whether a 32.768 kHz crystal counts the ticks. If not, the RC oscillator does. */
export function startCrystal(this: unknown): boolean {
  return native("xs_xorelay_start_crystal").call(this) as boolean;
}

export function tickUs(this: unknown): number {
  return native("xs_xorelay_tick_us").call(this) as number;
}

export function ticks(this: unknown): number {
  return native("xs_xorelay_ticks").call(this) as number;
}

export function readMemory(this: unknown): ArrayBuffer | undefined {
  return native("xs_xorelay_read_memory").call(this) as ArrayBuffer | undefined;
}

export function writeMemory(this: unknown, memory: ArrayBuffer): void {
  return native("xs_xorelay_write_memory").call(this, memory as never) as undefined;
}

/** Drives the pin. While it is held it keeps that level, through deep sleep and whatever else is asked of it. */
export function holdPin(this: unknown, pin: number, level: number, isHeld: boolean): void {
  return native("xs_xorelay_hold_pin").call(this, pin, level, isHeld) as undefined;
}

/** Does not return. */
export function deepSleep(this: unknown, durationTicks: number): void {
  return native("xs_xorelay_deep_sleep").call(this, durationTicks) as undefined;
}
