export { Sx1276Chip } from "../chips/sx1276/chip.js";
