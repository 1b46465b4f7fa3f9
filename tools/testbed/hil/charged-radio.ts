import type { Channel, Clock, Packet, Radio } from "../../../firmware/ports.js";
import type { SupervisedRadio } from "../../../firmware/radio/supervised-radio.js";
import { JOB_US, type Processor } from "../../simulator/processor.js";

/** A real driver whose work and callbacks take the processor's time, as those of the simulator's radio do. */
export class ChargedRadio implements Radio {
  readonly wakeUs: number;
  readonly #driver: SupervisedRadio;
  readonly #processor: Processor;
  readonly #clock: Clock;
  #onPacket: ((packet: Packet) => void) | undefined;
  #unreadPackets = 0;
  #isClosed = false;

  constructor(processor: Processor, clock: Clock, openDriver: (clock: Clock) => SupervisedRadio) {
    this.#processor = processor;
    this.#clock = clock;
    // The chip lives in the present, so its driver must not take a wait for over because of work charged ahead.
    this.#driver = openDriver({
      quality: clock.quality,
      nowUs: () => clock.nowUs() - processor.aheadUs,
      at: (timeUs, callback) => clock.at(timeUs, callback),
    });
    this.wakeUs = this.#driver.wakeUs;
  }

  get isAsleep(): boolean {
    return this.#driver.isAsleep;
  }

  listen(channel: Channel, onPacket: (packet: Packet) => void): void {
    this.#onPacket = onPacket;
    this.#driver.listen(channel, (packet) => {
      this.#unreadPackets++;
      this.#run(JOB_US.receive, () => {
        this.#unreadPackets--;
        this.#onPacket?.(packet);
      });
    });
  }

  isReceiving(): boolean {
    return this.#unreadPackets > 0 || this.#driver.isReceiving();
  }

  transmit(...[channel, powerDbm, bytes, startUs, onDone]: Parameters<Radio["transmit"]>): void {
    this.#onPacket = undefined;
    this.#processor.spend(JOB_US.transmit);
    this.#driver.transmit(channel, powerDbm, bytes, Math.max(startUs, this.#clock.nowUs()), (sent) =>
      this.#run(0, () => onDone(sent)),
    );
  }

  sleep(): void {
    this.#onPacket = undefined;
    this.#driver.sleep();
  }

  problem(): string | undefined {
    return this.#driver.problem();
  }

  faults(): Readonly<Record<string, number>> {
    return this.#driver.faults();
  }

  close(): void {
    this.#isClosed = true;
    this.#driver.close();
  }

  #run(costUs: number, callback: () => void): void {
    this.#processor.run(() => this.#isClosed || callback(), costUs);
  }
}
