import { homedir } from "node:os";
import { join } from "node:path";
import { Option, type Command } from "commander";
import { InputError } from "../../gateway/network/errors.js";
import { boardNames, DEFAULT_CHOICES, RADIOS, readingNames, type Image } from "../boards/image.js";
import { choiceOption, examples } from "./options.js";

interface Options extends Omit<Image, "power" | "radio"> {
  readonly radio?: Image["radio"];
  readonly typeCheck: boolean;
  readonly port?: string;
  readonly battery?: boolean;
  readonly buildOnly?: boolean;
  readonly buildFolder: string;
}

export function define(command: Command): void {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  command
    .description("Build the firmware and write it to a board. Needs the Moddable SDK and ESP-IDF.")
    .addOption(choiceOption("--board <name>", "the kind of board", boardNames()).makeOptionMandatory())
    .option("--port <path>", "the board's serial port")
    .option(
      "--reading <name|file>",
      `what a sensor sends: ${readingNames().join(", ")}, or your own .ts, .js or manifest`,
      DEFAULT_CHOICES.reading,
    )
    .option("--no-type-check", "build your own reading without checking it first")
    .option("--battery", "for sensors: deep sleep between readings")
    .addOption(
      choiceOption(
        "--radio <driver>",
        "by default our driver for the board's chip; sdk is the SDK's for the SX1276",
        RADIOS,
      ),
    )
    .addOption(new Option("--build-only", "build without a board").conflicts("port"))
    .option("--build-folder <path>", "where to build", join(cache, "xorelay"))
    .addHelpText(
      "after",
      examples(
        "xorelay flash --board heltec-v2 --port /dev/ttyUSB0",
        "xorelay flash --board heltec-v3 --port /dev/ttyUSB0 --battery --reading soil.ts",
      ),
    )
    .action(async ({ board, radio, reading, battery, port, buildOnly, buildFolder, typeCheck }: Options) => {
      if (!port && !buildOnly)
        throw new InputError("no port: give the board's, as in --port /dev/ttyUSB0, or give --build-only");
      const { flash } = await import("../boards/flash.js");
      const image = { board, radio, reading, power: battery ? "battery" : "awake" } as const;
      const path = await flash({ image, buildFolder, port, skipsTypeCheck: !typeCheck });
      console.log(
        port ? `Flashed ${board} on ${port}. A new board now needs xorelay provision.` : `Built ${path}`,
      );
    });
}
