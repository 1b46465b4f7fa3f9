import { TAG_BYTES } from "../../shared/frames/framing.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Reception } from "../forwarder/reception.js";
import { DROP_FIXES, DROP_REASONS, type DropReason } from "./drop-reasons.js";

/** This many frames with no message among them are more than bad luck. */
const STARVED_FRAMES = 30;
/** These say nothing against the settings: a healthy network makes them. */
const HARMLESS: ReadonlySet<DropReason> = new Set(["beacon", "duplicate", "malformed-datagram"]);
/** A neighbour's frames have many lengths, and must not fill the log. */
const MAX_MISMATCHES = 4;

/** Counts drops, explains the first of each kind, and notices when nothing else is left. */
export class DropWatch {
  readonly counts = Object.fromEntries(Object.keys(DROP_REASONS).map((reason) => [reason, 0])) as Record<
    DropReason,
    number
  >;
  deliveredCount = 0;
  readonly #source: { readonly plan: SlotPlan };
  readonly #warn: (text: string) => void;
  readonly #explained = new Set<DropReason>();
  readonly #mismatches = new Set<string>();
  /** Since the last delivery: the drops of each reason, and the latest sign of a wrong setting. */
  readonly #run = new Map<DropReason, number>();
  #mismatch: string | undefined;
  #deliveredUs = -Infinity;

  constructor(source: { readonly plan: SlotPlan }, warn: (text: string) => void) {
    this.#source = source;
    this.#warn = warn;
  }

  noteDrop(reason: DropReason, reception?: Reception): void {
    this.counts[reason]++;
    if (!HARMLESS.has(reason)) this.#run.set(reason, (this.#run.get(reason) ?? 0) + 1);
    const mismatch = reason === "foreign" && reception ? mismatchOf(this.#source.plan, reception) : undefined;
    this.#mismatch = mismatch ?? this.#mismatch;
    const isNewMismatch =
      mismatch !== undefined && !this.#mismatches.has(mismatch) && this.#mismatches.size < MAX_MISMATCHES;
    if (this.#explained.has(reason) && !isNewMismatch) return;
    this.#explained.add(reason);
    if (mismatch) this.#mismatches.add(mismatch);
    const what = reason === "malformed-datagram" ? "a datagram" : "a frame";
    this.#warn(`dropped ${what} as ${reason} (${DROP_REASONS[reason]}): ${mismatch ?? DROP_FIXES[reason]}`);
  }

  noteDelivery(steadyUs: number): void {
    this.deliveredCount++;
    this.#deliveredUs = steadyUs;
    this.#mismatch = undefined;
    if (this.#run.size > 0) this.#run.clear();
  }

  fixFor(reason: DropReason): string {
    return (reason === "foreign" && this.#mismatch) || DROP_FIXES[reason];
  }

  /** What to tell the user if frames keep coming, and none has given a message since this steady time. */
  starvation(sinceUs: number): string | undefined {
    if (this.#deliveredUs >= sinceUs) return undefined;
    const total = [...this.#run.values()].reduce((a, b) => a + b, 0);
    if (total < STARVED_FRAMES) return undefined;
    // Frames that look like ours say more than a neighbour's, however many those are.
    const weight = ([reason, count]: [DropReason, number]): number =>
      reason === "foreign" || reason === "bad-crc" ? count / 4 : count;
    const [reason, count] = [...this.#run].reduce((a, b) => (weight(a) >= weight(b) ? a : b));
    const fix = this.fixFor(reason);
    return `${total} frames have come and given no message, ${count} of them dropped as ${reason}: ${fix}`;
  }
}

/** The one setting that would make a foreign frame a sensor's, if there is one. */
function mismatchOf({ framing, settings }: SlotPlan, reception: Reception): string | undefined {
  const { bytes, spreadingFactor } = reception;
  const hasMarker = !framing.secure || bytes[0] === framing.marker;
  const payloadBytes = settings.payloadBytes + bytes.length - framing.sensorFrameBytes;
  const lead = "if it is from a sensor of yours,";
  if (spreadingFactor !== settings.sensorSf) {
    const fits = hasMarker && payloadBytes === settings.payloadBytes && spreadingFactor !== settings.relaySf;
    return fits
      ? `${lead} that sends at SF${spreadingFactor}, but sensor_sf is ${settings.sensorSf}`
      : undefined;
  }
  if (payloadBytes === settings.payloadBytes)
    return hasMarker ? undefined : `${lead} that has another network_id or framing: provision it again`;
  if (!hasMarker || payloadBytes < 1) return undefined;
  const mayBeSecure =
    !framing.secure && payloadBytes === settings.payloadBytes + TAG_BYTES + 4 - framing.nameBytes;
  return (
    `${lead} that sends ${payloadBytes} bytes of payload${mayBeSecure ? " or uses secure framing" : ""}, ` +
    `but payload_bytes is ${settings.payloadBytes}: correct the network file, or provision it again`
  );
}
