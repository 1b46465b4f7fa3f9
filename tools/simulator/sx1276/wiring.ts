export { Wiring } from "../chips/wiring.js";
