// The flags that the commands of `cells` share.

import { type Command, Option } from "commander";
import type { DetectedSlide } from "../cells/detect.ts";
import { formatCount } from "../study/figures.ts";
import { type CommonFlags, numberOption, parseList, SHARED_OPTIONS } from "./options.ts";
import { EXIT, note, present } from "./output.ts";
import { addModelOptions } from "./segmenter-options.ts";

export function unitOption(description: string): Option {
  return new Option("--unit <unit>", description).choices(["px", "um", "mm"]);
}

function addBackboneOptions(command: Command): Command {
  return addModelOptions(command.addOption(SHARED_OPTIONS.mpp()).optionsGroup("Backbone:")).option(
    "--embeddings <folder>",
    "in place of a model: <slide>.safetensors or .pt, with positions and embeddings",
  );
}

export function addExampleOptions(command: Command): Command {
  command
    .argument(
      "<set>",
      "a table with the columns image and annotations, or a folder of slides and ASAP or GeoJSON files",
    )
    .addOption(unitOption("of the annotations (default: px)"))
    .option("--classes <names>", "the types to tell apart, with commas (default: all)", parseList)
    .addOption(
      numberOption(
        "--other-distance <µm>",
        "a nucleus this far from every dot is other (default: 7.5)",
      ),
    )
    .addOption(numberOption("--pair-radius <µm>", "from a dot to its nucleus (default: 3.63)"))
    .addOption(numberOption("--folds <n>", "(default: 5)"))
    .option(
      "--balance-by <column>",
      "spread this column's values, or cell-count, evenly over the folds",
    )
    .addOption(numberOption("--seed <n>", "(default: 42)"));
  return addBackboneOptions(command);
}

export function addDetectionOptions(command: Command): Command {
  command
    .addOption(
      numberOption("--threshold <p>", "the least probability (default: 0.5, or 0 with --soft)"),
    )
    .option(
      "--soft",
      "list every nucleus in every file with its probability, for a whole FROC curve",
    )
    .addOption(numberOption("--merge-radius <µm>", "joins the heads' detections (default: 3.5)"))
    .addOption(
      numberOption("--suppress-radius <µm>", "keeps one detection of a class (default: 3.5)"),
    );
  return addBackboneOptions(command);
}

export function presentDetections(
  flags: CommonFlags,
  value: unknown,
  slides: readonly DetectedSlide[],
): void {
  const lines: string[] = [];
  for (const result of slides) {
    if ("error" in result) note(`error: ${result.slide}: ${result.error}`);
    else
      lines.push(
        `${result.folder}: ${Object.entries(result.counts)
          .map(([name, count]) => `${formatCount(count)} ${name}`)
          .join(", ")}`,
      );
  }
  present(flags, value, lines.join("\n"));
  if (lines.length < slides.length) process.exitCode = EXIT.failed;
}
