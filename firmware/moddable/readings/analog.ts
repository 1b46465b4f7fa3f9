// Any probe whose output is a voltage, on the board's first analog pin.
import { BOARD } from "firmware/moddable/hardware";
import { pinMillivolts } from "firmware/moddable/probe";
import { probeReading } from "firmware/moddable/probe-reading";

/** Many probes smooth their output with a capacitor, which has to charge. */
const START_MS = 200;

export default probeReading("analog", START_MS, () => ({ probe: pinMillivolts(BOARD.freePins.analog[0]) }));
