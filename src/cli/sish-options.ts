// What the commands of `sish` share.

import type { Command } from "commander";
import type { Batch, Watchers } from "../search/guided/layout.ts";
import { type CommonFlags, numberOption, SHARED_OPTIONS } from "./options.ts";
import { EXIT, note, present } from "./output.ts";
import { withProgress } from "./progress.ts";
import { addLabelOptions } from "./search-options.ts";

type Library = typeof import("../search/guided/index.ts");

export function loadSish(): Promise<Library> {
  return import("../search/guided/index.ts");
}

export function addMosaicOptions(command: Command): Command {
  return command
    .option("--debris <file>", "a filter from sish debris, or trash_lgrlbp.pkl (default: none)")
    .option("--snap", "move each pick to the nearest real patch")
    .addOption(SHARED_OPTIONS.seed())
    .addOption(SHARED_OPTIONS.mpp());
}

export function addCollectionOptions(command: Command): Command {
  return command
    .option("--root <folder>", "where DATA, DATABASES and the others lie (default: here)")
    .option("--site <name>", "a site of slides, or organ for all")
    .option("--exp-name <name>", "in place of a site: a set of patches");
}

export function addLatentOptions(command: Command): Command {
  return addCollectionOptions(command)
    .option("--latent-path <folder>", "the keys and texture codes (default: DATA/LATENT)")
    .option(
      "--patch-label-file <table>",
      "each patch's name and label (default: DATA_PATCH/summary.csv)",
    )
    .option("--patch-data-path <folder>", "the patches (default: DATA_PATCH/All)")
    .option("--index-meta-path <file>", "the database (default: under DATABASES)")
    .option(
      "--codebook-semantic <file>",
      "SISH's ranks of the code ids (default: by the VQ-VAE's codebook)",
    );
}

export function addWalkOptions(command: Command): Command {
  return addLabelOptions(command)
    .addOption(numberOption("-k <n>", "hits to keep (default: 5, or 10 for organ)"))
    .optionsGroup("Guided search:")
    .addOption(numberOption("--spacing <n>", "C, from one start to the next (default: 50)"))
    .addOption(numberOption("--starts <n>", "T, on each side (default: 10)"))
    .addOption(numberOption("--steps-down <n>", "to smaller keys, from each start (default: 375)"))
    .addOption(numberOption("--steps-up <n>", "to larger keys (default: 375)"))
    .addOption(
      numberOption(
        "--max-distance <bits>",
        "of a hit from the query (default: an eighth of the code)",
      ),
    )
    .option("--exhaustive", "try every key, to see what the walks miss");
}

export async function presentBatch<Result extends Batch>(
  flags: CommonFlags,
  work: (watchers: Watchers) => Promise<Result>,
  describe: (result: Result) => string = () => "",
): Promise<void> {
  const result = await withProgress((progress) =>
    work({ onProgress: (share) => progress.update(share) }),
  );
  for (const { path, error } of result.failures) note(`error: ${path}: ${error}`);
  present(
    flags,
    result,
    `${result.done} done, ${result.failures.length} failed${describe(result)}`,
  );
  if (result.failures.length > 0) process.exitCode = EXIT.failed;
}
