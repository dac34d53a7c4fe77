import { type Command, Option } from "commander";
import type { CellEvalOptions } from "../../cells/evaluate.ts";
import { unitOption } from "../cell-options.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { formatColumns, note, present } from "../output.ts";

interface Flags extends CommonFlags, CellEvalOptions {
  readonly output?: string;
}

async function evaluate(predictions: string, truth: string, flags: Flags): Promise<void> {
  const { evaluateCells } = await import("../../cells/evaluate.ts");
  const { saveCellEvaluation } = await import("../../cells/reports.ts");
  const result = await evaluateCells(predictions, truth, flags);
  if (flags.output) await saveCellEvaluation(flags.output, result);
  if (result.unscored.length > 0)
    note(`Not scored, as they have no predictions: ${result.unscored.join(", ")}.`);
  const rows = Object.entries(result.overall).map(([name, { score, all }]) => [
    name,
    score,
    all.precision,
    all.recall,
    all.f1,
  ]);
  present(flags, result, formatColumns([["Class", "FROC", "Precision", "Recall", "F1"], ...rows]));
}

export function addCellsEval(cells: Command): void {
  defineCommand(
    cells,
    "eval",
    "score detections: FROC, precision and recall",
    "cells eval found/ truth/ -o scores",
  )
    .argument("<predictions>", "what cells detect wrote, or a folder with predictions.json")
    .argument("<truth>", "a folder with <case>_<class>.json")
    .option("-o, --output <folder>", "for metrics.json, its details and the curves")
    .option("--official", "reproduce the faults of the challenge's scorer")
    .addOption(
      new Option("--matcher <version>", "of that scorer (default: current)").choices([
        "current",
        "original",
      ]),
    )
    .option(
      "--margins <µm>",
      "a number, scorer (4, 5, 5) or website (4, 10, 7.5) (default: scorer)",
      (text) => Number(text) || text,
    )
    .addOption(unitOption("of the truth (default: mm)"))
    .addOption(numberOption("--mpp <µm>", "of the truth's pixels (default: the challenge's 0.242)"))
    .action(evaluate);
}
