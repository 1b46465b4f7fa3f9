import { boardNames } from "../../../tools/boards/image.js";
import { ALL_RUNS, BOTH_ROLES, DEFAULT_IMAGE, type Check } from "../scenario.js";

export default [
  ...boardNames().map((board): Check => [{ board }, board === DEFAULT_IMAGE.board ? ALL_RUNS : BOTH_ROLES]),
  [{ radio: "sdk" }, ALL_RUNS],
] satisfies Check[];
