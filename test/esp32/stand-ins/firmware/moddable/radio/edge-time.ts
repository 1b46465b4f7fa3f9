import { ask, tell } from "bridge";

export function watchEdges(): void {
  tell(0, "watchEdges");
}

export function edgeAgeUs(): number {
  return ask(0, "edgeAgeUs");
}
