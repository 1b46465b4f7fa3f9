/** A driver did what a real chip would ignore or get wrong in silence, or what the model cannot judge. */
export function misuse(what: string): never {
  throw new Error(`radio chip misuse: ${what}`);
}
