import type { Digital } from "../../radio/io.js";

/** From now on the pin's interrupt notes its own time. One pin is watched at a time. */
export function watchEdges(this: unknown, pin: Digital): void {
  return native("xs_xorelay_watch_edges").call(this, pin) as undefined;
}

export function edgeAgeUs(this: unknown): number {
  return native("xs_xorelay_edge_age").call(this) as number;
}
