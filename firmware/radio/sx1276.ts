import { PREAMBLE_SYMBOLS } from "../../shared/airtime.js";
import type { Channel } from "../ports.js";
import type { Bus } from "./bus.js";
import type { RadioOptions } from "./io.js";
import { optimiseReceiver, setLowDataRate, type Modem } from "./modem.js";
import { Bits, MIN_POWER_DBM, Register } from "./registers.js";
import { SupervisedRadio } from "./supervised-radio.js";

/** 125 kHz, coding rate 4/5, explicit header. */
const MODEM_CONFIG_1 = 0x72;
/** On, at 100 mA. The amplifier draws 87 mA at 17 dBm. */
const CURRENT_LIMIT = 0x2b;
const PA_DAC_NORMAL = 0x84;

class RegisterModem implements Modem {
  readonly #bus: Bus;

  constructor(bus: Bus) {
    this.#bus = bus;
  }

  setUp(): void {
    const bus = this.#bus;
    bus.write(Register.modemConfig1, MODEM_CONFIG_1);
    bus.write(Register.preamble + 1, PREAMBLE_SYMBOLS);
    bus.write(Register.currentLimit, CURRENT_LIMIT);
    bus.write(Register.paDac, PA_DAC_NORMAL);
    // The radio is half duplex, so each direction may have the whole FIFO.
    bus.write(Register.fifoTxBase, 0);
    bus.write(Register.fifoRxBase, 0);
    optimiseReceiver(bus);
  }

  tune({ frequencyHz, spreadingFactor, syncWord }: Channel): void {
    const bus = this.#bus;
    bus.setFrequency(frequencyHz);
    bus.write(Register.modemConfig2, (spreadingFactor << 4) | Bits.modemConfig2Crc);
    setLowDataRate(bus, spreadingFactor);
    bus.write(Register.syncWord, syncWord);
  }

  readPacket(): Uint8Array {
    const bus = this.#bus;
    bus.write(Register.fifoPointer, bus.read(Register.packetStart));
    return bus.readFifo(bus.read(Register.packetLength));
  }

  load(bytes: Uint8Array, powerDbm: number): void {
    const bus = this.#bus;
    // The boards connect only PA_BOOST to the antenna.
    bus.write(Register.paConfig, Bits.paConfigBoost | (powerDbm - MIN_POWER_DBM));
    bus.write(Register.dioMapping, Bits.dioMappingTxDone);
    bus.write(Register.payloadLength, bytes.length);
    bus.write(Register.fifoPointer, 0);
    bus.writeFifo(bytes);
  }
}

/** The default driver, at register level. A missing chip does not throw: see `problem`. */
export class Sx1276Radio extends SupervisedRadio {
  constructor(options: RadioOptions) {
    super(options, (bus) => new RegisterModem(bus));
  }
}
