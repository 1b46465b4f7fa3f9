// The SDK only transpiles, so a mistake in a board's file would link, and leave the board dead.
import { runInNewContext } from "node:vm";
import ts from "typescript";
import { z } from "zod";
import {
  detailsOf,
  type BoardDefinition,
  type BoardDetails,
} from "../../firmware/moddable/board-definition.js";
import { InputError, messageOf } from "../../gateway/network/errors.js";
import { readTextFile } from "../../gateway/network/text-file.js";

const MAX_FILE_MIB = 1;

const pin = z.int({ error: "must be a GPIO's number" }).min(0).max(48);
const wires = { clock: pin, in: pin, out: pin, select: pin, reset: pin, interrupt: pin };
const bus = { data: pin, clock: pin };
const pinSwitch = z.object({ pin, level: z.literal([0, 1]) }).optional();

const DETAILS = z.object({
  name: z.string(),
  processor: z.enum(["esp32", "esp32s3"]),
  radio: z.discriminatedUnion("chip", [
    z.object({ ...wires, chip: z.literal("sx1276") }),
    z.object({ ...wires, chip: z.literal("sx1262"), busy: pin }),
  ]),
  console: z.object({ receive: pin, transmit: pin }),
  i2c: z.object(bus),
  enable: pinSwitch,
  vext: pinSwitch,
  display: z.object({ ...bus, reset: pin.optional() }).optional(),
  hasSleepCrystal: z.boolean().optional(),
  batteryDivider: z.object({ pin, ratio: z.number().positive(), enablePin: pin.optional() }).optional(),
  hasPowerChip: z.boolean().optional(),
  freePins: z.object({ digital: z.array(pin), analog: z.array(pin) }),
}) satisfies z.ZodType<BoardDetails>;

function evaluate(path: string): BoardDefinition {
  const { outputText, diagnostics: [mistake] = [] } = ts.transpileModule(readTextFile(path, MAX_FILE_MIB), {
    compilerOptions: { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 },
    reportDiagnostics: true,
  });
  if (mistake) {
    const line = (mistake.file?.getLineAndCharacterOfPosition(mistake.start ?? 0).line ?? 0) + 1;
    throw new InputError(`${path}:${line}: ${ts.flattenDiagnosticMessageText(mistake.messageText, " ")}`);
  }
  const exports: { default?: BoardDefinition } = {};
  try {
    runInNewContext(outputText, { exports });
  } catch (error) {
    throw new InputError(`${path}: ${messageOf(error)}. A board's file may import only types`);
  }
  if (typeof exports.default?.radio !== "object" || !exports.default.radio)
    throw new InputError(`${path}: it must have "export default { name, radio, i2c }", as its neighbours do`);
  return exports.default;
}

/** Throws an InputError that names each field at fault. */
export function readBoardFile(path: string): BoardDetails {
  const { data, error } = DETAILS.safeParse(detailsOf(evaluate(path)));
  if (data) return data;
  const mistakes = error.issues.map(({ path: field, message }) => `${field.join(".")} ${message}`.trim());
  throw new InputError(`${path}: ${mistakes.join("; ")}`);
}
