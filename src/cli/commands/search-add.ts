import type { Command } from "commander";
import { formatCount } from "../../study/figures.ts";
import type { IndexAddOptions, IndexTotals } from "../../study/search-add.ts";
import { describeEncoder } from "../encoder-options.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addEncodingOptions, addLabelOptions } from "../search-options.ts";

function describeTotals({ entries, patches }: IndexTotals): [string, string] {
  return ["Index", `${formatCount(entries)} slides and images, ${formatCount(patches)} patches`];
}

async function add(
  index: string,
  inputs: string[],
  flags: CommonFlags & IndexAddOptions,
): Promise<void> {
  const { addToIndex } = await import("../../study/search-add.ts");
  const result = await withProgress((progress) =>
    addToIndex(index, inputs, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  const { added, unchanged, failures, encoder } = result;
  for (const { error } of failures) note(`error: ${error}`);
  const counts = `${formatCount(added)}; ${formatCount(unchanged)} unchanged, ${failures.length} failed`;
  present(
    flags,
    result,
    formatPairs([["Added", counts], describeTotals(result), ...describeEncoder(encoder)]),
  );
  if (failures.length > 0) process.exitCode = EXIT.failed;
}

export function addSearchAdd(search: Command): void {
  const command = defineCommand(
    search,
    "add",
    "add studies, slides or images to an index",
    "search add index patches/",
  )
    .argument("<index>", "a folder, which is made if need be")
    .argument(
      "<inputs...>",
      "studies, files, folders or addresses; a file's label is its folder's name",
    )
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(
      numberOption(
        "--patch-mpp <µm>",
        "microns per pixel of a slide's patches (default: the index's, or 0.5)",
      ),
    )
    .addOption(numberOption("--patch-size <pixels>", "their side (default: the index's, or 256)"));
  addEncodingOptions(addLabelOptions(command)).action(add);
}

async function remove(index: string, names: string[], flags: CommonFlags): Promise<void> {
  const { removeFromIndex } = await import("../../study/search-add.ts");
  const result = await removeFromIndex(index, names);
  present(
    flags,
    result,
    formatPairs([["Removed", formatCount(result.removed.length)], describeTotals(result)]),
  );
}

export function addSearchRemove(search: Command): void {
  defineCommand(
    search,
    "remove",
    "take slides or images out of an index",
    "search remove index case-7",
  )
    .argument("<index>", "its folder")
    .argument("<names...>", "names, paths, or folders that they were in")
    .action(remove);
}
