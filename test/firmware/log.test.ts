import fc from "fast-check";
import { TICK_US } from "../../firmware/relay/excerpt.js";
import { Log } from "../../firmware/relay/log.js";
import { finish } from "../../shared/work.js";

const CAPACITY = 7;
const bodyOf = (key) => Uint8Array.of(key, key + 1, key + 2);

test("a log holds what a plain list would, however often its ring goes round", () => {
  const steps = fc.array(fc.tuple(fc.constantFrom("push", "push", "push", "drop", "remove"), fc.nat()), {
    minLength: 60,
    maxLength: 200,
  });
  const property = fc.property(fc.nat(), steps, (seed, steps) => {
    const log = new Log(CAPACITY, 3, seed);
    const keys = [];
    steps.forEach(([action, pick], key) => {
      const place = pick % keys.length;
      if (action === "push" || keys.length === 0) {
        if (keys.length === CAPACITY) log.dropBefore(log.first + keys.splice(0, 1).length);
        log.push(key, bodyOf(key), key * TICK_US);
        keys.push(key);
      } else if (action === "drop") {
        log.dropBefore(log.first + keys.splice(0, place).length);
      } else {
        log.remove(log.first + place);
        keys.splice(place, 1);
      }
      const indexes = keys.map((_, i) => log.first + i);
      const excerpt = log.excerpt(log.first, log.end);
      expect([...excerpt.keys]).toEqual(keys);
      expect(keys.map((key) => log.indexOf(key, log.first))).toEqual(indexes);
      expect(indexes.map((index) => log.heardUs(index) / TICK_US)).toEqual(keys);
      if (keys.length === 0) return;
      expect(log.indexOf(keys[0], log.first + 1)).toBe(-1);
      expect(log.hasBody(log.end - 1, bodyOf(keys.at(-1)))).toBe(true);
      const forwarded = finish(excerpt.bodies(new Int32Array(0), 0, Array(keys.length).fill(1)));
      expect([...forwarded]).toEqual(keys.flatMap((key) => [...bodyOf(key)]));
    });
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});
