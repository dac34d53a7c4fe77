// Options and parsers that several commands share, so that they read and behave alike.

import { type Command, InvalidArgumentError, Option } from "commander";

export interface CommonFlags {
  readonly json?: boolean;
  readonly verbose?: boolean;
}

export function parseNumber(text: string): number {
  const value = text.trim() === "" ? Number.NaN : Number(text);
  if (Number.isFinite(value)) return value;
  throw new InvalidArgumentError("Expected a number, such as 0.25.");
}

export function parseList(text: string): string[] {
  return text.split(",").map((item) => item.trim());
}

export function parseNumbers(text: string): number[] {
  return parseList(text).map(parseNumber);
}

export function numberOption(flags: string, description: string): Option {
  return new Option(flags, description).argParser(parseNumber);
}

/** Lets an option answer to further flags, such as the one that other commands have for it. */
export function withAliases(option: Option, ...aliases: string[]): Option {
  const names = [option.short, option.long, ...aliases];
  return Object.assign(option, {
    flags: option.flags.replace(/ [<[]|$/, (rest) => `, ${aliases.join(", ")}${rest}`),
    // Commander knows two names at most, and finds an option by this method.
    is: (flag: string) => names.includes(flag),
  });
}

export const SHARED_OPTIONS = {
  seed: (usual: number = 0): Option =>
    numberOption("--seed <n>", `for all that is left to chance (default: ${usual})`),
  mpp: (): Option => numberOption("--mpp <µm>", "microns per pixel, for files that record none"),
  workers: (): Option =>
    numberOption("--workers <n>", "worker threads (default: one for each core, up to 8)"),
  staining: (): Option =>
    new Option("--staining <kind>", "H&E, or haematoxylin with DAB (default: he)").choices([
      "he",
      "hdab",
    ]),
  keepInk: (): Option =>
    new Option("--keep-ink", "count pen colours as tissue, for green, blue or red stains"),
  skipBadTiles: (): Option =>
    new Option("--skip-bad-tiles", "read damaged tiles as background instead of failing"),
};

/** Adds a command with what all have: `--json`, `--verbose` and an example. */
export function defineCommand(
  program: Command,
  name: string,
  description: string,
  example: string,
): Command {
  return program
    .command(name)
    .description(description)
    .option("--json", "print one JSON value on standard output")
    .option("--verbose", "show the stack of an error")
    .showHelpAfterError(`Example: histoloom ${example}\n(--help lists the options)`)
    .addHelpText("after", `\nExample:\n  histoloom ${example}`);
}
