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
    const firstId = this.#marks.at(-SHOWN_MARKS)?.id ?? 0;
    // A repair may recover a message that was named long ago.
    const marks = this.#marks.filter(({ id, frame = id }) => Math.max(id, frame) >= firstId);
    return {
      access: settings.access,
      slotUs,
      messageUs: sensorAirtimeUs,
      windowUs:
        settings.protocol === "sliding"
          ? WINDOW_BATCHES * settings.maxDelayS * 1e6
          : Math.max(MIN_WINDOW_SLOTS, WINDOW_CYCLES * cycleSlots) * slotUs,
      marks,
      frames: this.#frames.filter(({ id }) => id >= firstId - 1),
    };
  }

  #add(frame: HeardFrame): void {
    const { kind, relay, endUs, airtimeUs, names } = frame;
    const { plan, decoder } = this.#receiver;
    const id = kind === "sensor" ? undefined : this.#nextId++;
    for (const { decoded } of this.#deliveries.splice(0)) {
      const known = this.#find(decoded, endUs - decoder.maxAgeUs);
      const mark = known?.state === "missing" ? known : this.#create(decoded, endUs, endUs);
      mark.state = decoded.via === "direct" ? "direct" : "recovered";
      mark.earliestUs = decoded.earliestUs;
      mark.latestUs = decoded.latestUs;
      // A late direct frame can complete a sum that came before it, and then that sum has the credit.
      mark.frame = id ?? mark.frame;
    }
    if (kind === "sensor" || id === undefined) return;
    // Names wrap, so only a repair may mean a message from long ago.
    const sinceUs = endUs - (kind === "repair" ? decoder.maxAgeUs : Math.max(plan.spanUs, plan.holdUs));
    const usualAgeUs = kind === "sliding" ? plan.settings.maxDelayS * 1e6 : plan.holdUs;
    const marks = names.flatMap((name) => {
      const mark = this.#find(name, sinceUs);
      // After a restart the decoder recalls messages that have no mark.
      if (mark || decoder.knows(name, { earliestUs: sinceUs, latestUs: endUs })) return mark ?? [];
      return this.#create(name, kind === "repair" ? sinceUs : endUs - usualAgeUs, endUs);
    });
    for (const mark of marks) if (mark.state === "missing") mark.frame = id;
    this.#frames.push({
      id,
      kind,
      relay,
      endUs,
      airtimeUs,
      size: names.length,
      wholeCount: kind === "forward" ? names.length : (frame.whole?.length ?? 0),
      marks: marks.map((m) => m.id),
    });
    if (this.#frames.length > MAX_FRAMES) this.#frames.shift();
  }

  #find(name: Name, sinceUs: number): Mark | undefined {
    const { framing, horizonUs } = this.#receiver.plan;
    const mark = this.#byName.get(framing.keyOf(name));
    return mark && mark.latestUs >= sinceUs - horizonUs ? mark : undefined;
  }

  #create({ sensor, seq }: Name, earliestUs: number, latestUs: number): Mark {
    const { framing } = this.#receiver.plan;
    const mark: Mark = { id: this.#nextId++, sensor, seq, state: "missing", earliestUs, latestUs };
    this.#byName.set(framing.keyOf(mark), mark);
    // Shifting a long array for each message would be slow.
    if (this.#marks.push(mark) > KEPT_MARKS + SHOWN_MARKS) {
      for (const oldest of this.#marks.splice(0, SHOWN_MARKS))
        if (this.#byName.get(framing.keyOf(oldest)) === oldest) this.#byName.delete(framing.keyOf(oldest));
    }
    return mark;
  }
}
