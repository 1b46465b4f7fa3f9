import { MemoryStorage } from "../../../tools/simulator/memory-storage.js";
import { FLASH_PAGE, FLASH_WRITE_US } from "../costs.js";
import type { VirtualEsp32 } from "../esp32.js";
import { bytesFrom, type Part } from "../part.js";

/** NVS, whose writes hold the processor up. */
export default class Flash implements Part {
  readonly storage = new MemoryStorage();
  readonly calls: Part["calls"];
  #usedEntries = 0;

  constructor(esp32: VirtualEsp32) {
    this.calls = {
      readFlash: (key: string) => this.storage.read(key),
      writeFlash: (key: string, list: string) => {
        const value = bytesFrom(list);
        // A blob takes an index, a header and its data.
        this.#usedEntries += 2 + Math.ceil(value.length / FLASH_PAGE.entryBytes);
        const erasures = Math.floor(this.#usedEntries / FLASH_PAGE.entries);
        this.#usedEntries %= FLASH_PAGE.entries;
        esp32.spend(FLASH_WRITE_US + erasures * FLASH_PAGE.eraseUs);
        this.storage.write(key, value);
      },
    };
  }
}
