import type { Command } from "commander";
import { defineCommand } from "./options.ts";

/** Adds a command whose first argument is an archive, with the options that say where its catalogue is. */
export function defineArchiveCommand(
  parent: Command,
  name: string,
  description: string,
  example: string,
): Command {
  return defineCommand(parent, name, description, example)
    .argument("<archive>", "a folder of slides, a study or one slide; it may be remote")
    .option(
      "--data <folder>",
      "where the catalogue is kept (default: .histoloom in the archive, or your data folder if that is read-only)",
    );
}

/** Both are remembered by the catalogue. */
export function addArchiveOptions(command: Command): Command {
  return command
    .option("--study <folder>", "the study whose results a folder shows, and that runs add to")
    .option("--follow-links", "also take what symbolic links lead to outside the archive")
    .option("--no-follow-links", "stop doing so");
}
