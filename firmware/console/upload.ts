import type { NodeSettings } from "../../shared/settings.js";
import type { Storage } from "../ports.js";
import { asciiBytes, checksumOf, MAX_SETTINGS_CHARS } from "./protocol.js";
import { highestGeneration, parseSettings } from "./settings-store.js";

/** Settings that arrive in pieces. */
export class Upload {
  #json = "";

  put(offset: string, text: string): void {
    if (offset === "0") this.#json = "";
    if (offset !== String(this.#json.length)) throw new Error(`expected offset ${this.#json.length}`);
    if (this.#json.length + text.length > MAX_SETTINGS_CHARS)
      throw new Error(`settings may have at most ${MAX_SETTINGS_CHARS} characters`);
    this.#json += text;
  }

  /** Throws the reason unless they are whole, and fit to run on that storage. */
  take(checksum: string, storage: Storage): { json: string; settings: NodeSettings } {
    const json = this.#json;
    this.#json = "";
    if (checksum !== checksumOf(asciiBytes(json))) throw new Error("the settings did not arrive whole");
    const { settings } = parseSettings(json);
    // In an older generation the board would take every beacon for a replay.
    const lowest = highestGeneration(storage);
    if (settings.generation < lowest) throw new Error(`generation must be at least ${lowest} on this board`);
    return { json, settings };
  }
}
