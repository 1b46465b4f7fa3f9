import { Decoder } from "../../gateway/decoder/decoder.js";
import { xorInto } from "../../shared/bytes.js";
import type { Summand } from "../../shared/frames/framing.js";
import type { Sum } from "../../shared/frames/sum.js";
import { randomBytes, seededRandom } from "../../tools/random.js";
import { liveMb, report } from "./report.js";

const LOSS = 0.9;
const BATCH = 25;
const MESSAGES_PER_STRETCH = 100_000;
const STRETCHES = 10;

const random = seededRandom(1);

function sumOver(span: readonly Summand[]): Sum {
  const names = span.filter(() => random() < 0.5);
  const body = new Uint8Array(10);
  for (const message of names) xorInto(body, message.body);
  return { names, body };
}

// Just too few sums is the hardest case: the backlog never clears, and every row stays in play.
console.log("Decoder: a million messages at 90% loss, with 22 sums for each 25");
const decoder = new Decoder({ onMessage: () => true });
let span: Summand[] = [];
let count = 0;
const stretches = Array.from({ length: STRETCHES }, () => {
  const startMs = performance.now();
  for (let i = 0; i < MESSAGES_PER_STRETCH; i++, count++) {
    const message = { sensor: count % 20, seq: Math.floor(count / 20) % 256, body: randomBytes(random, 10) };
    span.push(message);
    if (random() > LOSS) decoder.addMessage(message, count * 1e6);
    if (count % BATCH !== BATCH - 1) continue;
    decoder.addSums(
      Array.from({ length: 22 }, () => sumOver(span)),
      count * 1e6,
      2 * BATCH * 1e6,
    );
    span = span.slice(-BATCH);
  }
  return { usPerMessage: (1000 * (performance.now() - startMs)) / MESSAGES_PER_STRETCH, heldMb: liveMb() };
});

const [early, late] = [stretches[1], stretches[STRETCHES - 1]];
const times = `${early.usPerMessage.toFixed(0)} µs early, ${late.usPerMessage.toFixed(0)} µs late`;
report("time per message", times, "grows by under 1.5x", late.usPerMessage < 1.5 * early.usPerMessage);
const held = `${early.heldMb.toFixed(1)} MB early, ${late.heldMb.toFixed(1)} MB late`;
report("live memory", held, "grows by under 1 MB", late.heldMb - early.heldMb < 1);
