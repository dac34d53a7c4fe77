import { type Command, Option } from "commander";
import type { CellTrainOptions } from "../../cells/train.ts";
import { sum } from "../../core/numbers.ts";
import { addExampleOptions } from "../cell-options.ts";
import { type CommonFlags, defineCommand, numberOption, parseNumbers } from "../options.ts";
import { formatColumns, formatPairs, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, CellTrainOptions {
  readonly output: string;
}

async function train(set: string, flags: Flags): Promise<void> {
  const { trainCellHeads } = await import("../../cells/train.ts");
  const result = await withProgress((progress) =>
    trainCellHeads(set, flags.output, {
      ...flags,
      onProgress: (...report) => progress.update(...report),
    }),
  );
  const { classes, heads, cases, outOfFold } = result;
  const summary = formatPairs([
    ["Heads", `${heads.length} in ${flags.output}`],
    ["Classes", classes.join(", ")],
    [
      "Dots on a nucleus",
      `${sum(cases.map(({ paired }) => paired))} of ${sum(cases.map(({ dots }) => dots))}`,
    ],
  ]);
  const scores = Object.entries(outOfFold).map(([name, { f1, froc }]) => [name, f1, froc]);
  present(
    flags,
    result,
    `${summary}\n\n${formatColumns([["Out of fold", "F1", "FROC"], ...scores])}`,
  );
}

export function addCellsTrain(cells: Command): void {
  const command = defineCommand(
    cells,
    "train",
    "train an ensemble of heads from dot annotations",
    "cells train annotated/ -o heads",
  ).requiredOption("-o, --output <folder>", "for the heads; the embeddings there are used again");
  addExampleOptions(command)
    .optionsGroup("Heads:")
    .addOption(numberOption("--hidden-dim <n>", "(default: 100)"))
    .addOption(numberOption("--drop-rate <share>", "(default: 0)"))
    .addOption(numberOption("--learning-rate <n>", "(default: 0.001)"))
    .addOption(
      new Option("--schedule <kind>", "(default: exponential)").choices([
        "exponential",
        "cosine",
        "step",
      ]),
    )
    .addOption(numberOption("--batch-size <n>", "(default: 256)"))
    .addOption(numberOption("--epochs <n>", "(default: 50)"))
    .addOption(numberOption("--patience <epochs>", "(default: 10)"))
    .option("--class-weights <list>", "balanced, or one for each class with commas", (text) =>
      text === "balanced" ? text : parseNumbers(text),
    )
    .action(train);
}

async function exportTiles(set: string, flags: Flags): Promise<void> {
  const { writeCellDataset } = await import("../../cells/tile-dataset.ts");
  const result = await withProgress((progress) =>
    writeCellDataset(set, flags.output, {
      ...flags,
      onProgress: (...report) => progress.update(...report),
    }),
  );
  present(
    flags,
    result,
    `${result.tiles} tiles of ${result.classes.join(", ")} in ${flags.output}`,
  );
}

export function addCellsDataset(cells: Command): void {
  const command = defineCommand(
    cells,
    "dataset",
    "write tiles, labels and folds for CellViT++",
    "cells dataset annotated/ -o dataset",
  ).requiredOption("-o, --output <folder>", "for the dataset");
  addExampleOptions(command).action(exportTiles);
}
