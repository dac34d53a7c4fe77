#!/usr/bin/env node
// Commands load the library only when they run, so that help is quick.

import { Command, CommanderError } from "commander";
import { HistoloomError, hasCode, messageOf } from "../core/errors.ts";
import { VERSION } from "../core/package.ts";
import { addCommands, withDashes } from "./contents.ts";
import { EXIT, note } from "./output.ts";

const program = new Command("histoloom")
  .description("From whole-slide images to a quality-checked, measured cohort. For research use.")
  .version(VERSION)
  .addHelpText("after", "\nExample:\n  histoloom run slides/ -o study && histoloom serve study")
  .showHelpAfterError("(--help lists the options)")
  .exitOverride();

function reportFailure(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  const isVerbose = process.argv.includes("--verbose");
  const hint = error instanceof HistoloomError || isVerbose ? "" : " (--verbose shows where)";
  note(`error: ${messageOf(error)}${hint}`);
  if (isVerbose) console.error(error);
  return hasCode(error, "invalid-argument") ? EXIT.usage : EXIT.failed;
}

try {
  const [name] = process.argv.slice(2).filter((word) => word !== "help" && !word.startsWith("-"));
  await addCommands(program, name);
  await program.parseAsync(process.argv.map(withDashes));
} catch (error) {
  process.exitCode = reportFailure(error);
}
