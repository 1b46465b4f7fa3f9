import type { Name } from "../../shared/frames/framing.js";
import type { Delivery, HeardFrame } from "../receiver/message.js";
import type { Receiver } from "../receiver/receiver.js";
import type { Mark, RelayFrame, Slots } from "./snapshot.js";

/** More are kept than shown, so that a message which a long span still names is not taken for a missing one. */
const KEPT_MARKS = 4000;
const SHOWN_MARKS = 400;
const MAX_FRAMES = 300;
const WINDOW_BATCHES = 3;
const WINDOW_CYCLES = 8;
const MIN_WINDOW_SLOTS = 100;

/** The latest messages and relay frames, and which recovered which. */
export class SlotLog {
  readonly #receiver: Receiver;
  readonly #marks: Mark[] = [];
  readonly #byName = new Map<number, Mark>();
  readonly #frames: RelayFrame[] = [];
  /** Deliveries come before the frame that caused them. */
  readonly #deliveries: Delivery[] = [];
  #nextId = 0;

  constructor(receiver: Receiver) {
    this.#receiver = receiver;
    receiver.on("delivery", (delivery) => this.#deliveries.push(delivery));
    receiver.on("frame", (frame) => this.#add(frame));
  }

  get slots(): Slots {
    const { settings, slotUs, cycleSlots, sensorAirtimeUs } = this.#receiver.plan;
    const marks = this.#marks.slice(-SHOWN_MARKS);
    return {
      slotUs,
      messageUs: sensorAirtimeUs,
      windowUs:
        settings.protocol === "sliding"
          ? WINDOW_BATCHES * settings.maxDelayS * 1e6
          : Math.max(MIN_WINDOW_SLOTS, WINDOW_CYCLES * cycleSlots) * slotUs,
      marks,
      frames: this.#frames.filter(({ id }) => id >= (marks[0]?.id ?? 0) - 1),
    };
  }

  #add(frame: HeardFrame): void {
    const { kind, relay, endUs, airtimeUs, names } = frame;
    const id = kind === "sensor" ? undefined : this.#nextId++;
    for (const { decoded } of this.#deliveries.splice(0)) {
      const known = this.#find(decoded, endUs);
      const mark = known?.state === "missing" ? known : this.#create(decoded, endUs);
      mark.state = decoded.via === "direct" ? "direct" : "recovered";
      mark.earliestUs = decoded.earliestUs;
      mark.latestUs = decoded.latestUs;
      // A late direct frame can complete a sum that came before it, and then that sum has the credit.
      mark.frame = id ?? mark.frame;
    }
    if (kind === "sensor" || id === undefined) return;
    const marks = names.flatMap(
      (name) => this.#find(name, endUs) ?? this.#createIfMissing(name, endUs) ?? [],
    );
    for (const mark of marks) if (mark.state === "missing") mark.frame = id;
    this.#frames.push({
      id,
      kind,
      relay,
      endUs,
      airtimeUs,
      size: names.length,
      marks: marks.map((m) => m.id),
    });
    if (this.#frames.length > MAX_FRAMES) this.#frames.shift();
  }

  #find(name: Name, nowUs: number): Mark | undefined {
    const { plan, decoder } = this.#receiver;
    const mark = this.#byName.get(plan.framing.keyOf(name));
    return mark && nowUs - mark.latestUs <= decoder.memoryUs ? mark : undefined;
  }

  /** After a restart the decoder recalls messages that have no mark. */
  #createIfMissing(name: Name, nowUs: number): Mark | undefined {
    const { decoder } = this.#receiver;
    const range = { earliestUs: nowUs - decoder.memoryUs, latestUs: nowUs };
    return decoder.knows(name, range) ? undefined : this.#create(name, nowUs);
  }

  #create({ sensor, seq }: Name, nowUs: number): Mark {
    const { framing, settings, holdUs } = this.#receiver.plan;
    const earliestUs = nowUs - (settings.protocol === "sliding" ? settings.maxDelayS * 1e6 : holdUs);
    const mark: Mark = { id: this.#nextId++, sensor, seq, state: "missing", earliestUs, latestUs: nowUs };
    this.#byName.set(framing.keyOf(mark), mark);
    if (this.#marks.push(mark) > KEPT_MARKS) {
      const oldest = this.#marks.shift() as Mark;
      if (this.#byName.get(framing.keyOf(oldest)) === oldest) this.#byName.delete(framing.keyOf(oldest));
    }
    return mark;
  }
}
