import { PREAMBLE_SYMBOLS } from "../../shared/airtime.js";
import type { Channel } from "../ports.js";
import type { Bus } from "./sx1276/bus.js";
import { Sx1276 } from "./sx1276/chip.js";
import type { RadioOptions } from "./io.js";
import { optimiseReceiver, setLowDataRate, type Modem } from "./sx1276/modem.js";
import { Bits, PA_BOOST_FLOOR_DBM, Register } from "./sx1276/registers.js";
import { SupervisedRadio } from "./supervised-radio.js";

/** The bandwidth, with coding rate 4/5 and an explicit header. */
const MODEM_CONFIG_125_KHZ = 0x72;
const MODEM_CONFIG_500_KHZ = 0x92;
/** On, at 100 mA. The amplifier draws 87 mA at 17 dBm. */
const CURRENT_LIMIT = 0x2b;
const PA_DAC_NORMAL = 0x84;

class RegisterModem implements Modem {
  readonly #bus: Bus;
  #bandwidthHz: number | undefined;

  constructor(bus: Bus) {
    this.#bus = bus;
  }

  setUp(): void {
    const bus = this.#bus;
    this.#bandwidthHz = undefined;
    bus.write(Register.preamble + 1, PREAMBLE_SYMBOLS);
    bus.write(Register.currentLimit, CURRENT_LIMIT);
    bus.write(Register.paDac, PA_DAC_NORMAL);
    // The radio is half duplex, so each direction may have the whole FIFO.
    bus.write(Register.fifoTxBase, 0);
    bus.write(Register.fifoRxBase, 0);
  }

  tune(channel: Channel): void {
    const { frequencyHz, spreadingFactor, bandwidthHz, syncWord } = channel;
    const bus = this.#bus;
    if (bandwidthHz !== this.#bandwidthHz) {
      this.#bandwidthHz = bandwidthHz;
      bus.write(Register.modemConfig1, bandwidthHz === 500_000 ? MODEM_CONFIG_500_KHZ : MODEM_CONFIG_125_KHZ);
      optimiseReceiver(bus, bandwidthHz);
    }
    bus.setFrequency(frequencyHz);
    bus.write(Register.modemConfig2, (spreadingFactor << 4) | Bits.modemConfig2Crc);
    setLowDataRate(bus, channel);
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
    bus.write(Register.paConfig, Bits.paConfigBoost | (powerDbm - PA_BOOST_FLOOR_DBM));
    bus.write(Register.dioMapping, Bits.dioMappingTxDone);
    bus.write(Register.payloadLength, bytes.length);
    bus.write(Register.fifoPointer, 0);
    bus.writeFifo(bytes);
  }
}

/** Our SX1276 driver, at register level. A missing chip does not throw: see `problem`. */
export class Sx1276Radio extends SupervisedRadio {
  constructor(options: RadioOptions) {
    super(options, new Sx1276(options, (bus) => new RegisterModem(bus)));
  }
}
