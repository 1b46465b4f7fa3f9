/** Blocks for the duration, with one output held. Returns true if console input ended the sleep. */
export default function lightSleep(this: unknown, durationUs: number, heldPin: number): boolean {
  return native("xs_xorelay_light_sleep").call(this, durationUs, heldPin) as boolean;
}
