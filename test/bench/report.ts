/** Prints a measured figure beside its target. A miss makes the benchmark exit with 1. */
export function report(name: string, figure: string, target: string, isMet: boolean): void {
  console.log(`${isMet ? "ok  " : "MISS"} ${name}: ${figure} (${target})`);
  if (!isMet) process.exitCode = 1;
}

/** What survives a full collection. */
export function liveMb(): number {
  if (!globalThis.gc) throw new Error("run node with --expose-gc");
  // Dead buffers are freed in the background, and only a second collection waits for that.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}
