import type { VirtualEsp32 } from "../esp32.js";
import type { Part } from "../part.js";
import Pins from "./pins.js";

/** The timestamp that our C takes in the radio's interrupt. */
export default class EdgeTime implements Part {
  readonly calls: Part["calls"];
  #isWatching = false;

  constructor(esp32: VirtualEsp32) {
    this.calls = {
      watchEdges: () => (this.#isWatching = true),
      edgeAgeUs: () => {
        if (!this.#isWatching) throw new Error("the age of an edge was asked for, but no pin is watched");
        return esp32.part(Pins).wiring.edgeAgeUs();
      },
    };
  }

  onReset(): void {
    this.#isWatching = false;
  }
}
