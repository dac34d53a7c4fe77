// What the commands of `mil` share.

import { type Command, Option } from "commander";
import type { FoldResults } from "../mil/train-folds.ts";
import { numberOption, parseList, withAliases } from "./options.ts";
import { formatColumns } from "./output.ts";

export function addCohortOptions(command: Command): Command {
  return command
    .addOption(
      withAliases(
        new Option(
          "--csv <table>",
          "with slide_id, the labels, and where they apply case_id and stain_type",
        ),
        "--labels",
      ),
    )
    .option("--task <name>", "kidney-mtl is a preset; any other name only names folders")
    .option(
      "--label <column[=classes]>",
      "a column to predict; repeatable (default: inferred)",
      (text, earlier: string[] = []) => [...earlier, text],
    )
    .option(
      "--stains <names>",
      "in the order of their encoders, with commas (default: the table's)",
      parseList,
    )
    .option("--patient-level", "make one bag of a patient's slides")
    .option("--no-patient-level", "make a bag of each slide");
}

export function addFoldOptions(command: Command, usualFolds: string): Command {
  return command
    .addOption(
      withAliases(numberOption("-k, --k <n>", `how many (default: ${usualFolds})`), "--folds"),
    )
    .addOption(numberOption("--k-start <fold>", "the first to take"))
    .addOption(numberOption("--k-end <fold>", "the one after the last"))
    .option("--data-root-dir <folder>", "where the features lie")
    .option("--results-dir <folder>", "(default: results)");
}

/** Accepts flags of MANTA's that change nothing here. */
export function addIdleOptions(command: Command, flags: readonly string[]): Command {
  for (const flag of ["--mtl", "--log-data", ...flags])
    command.addOption(new Option(flag).hideHelp());
  return command.addOption(new Option("--model-type <kind>").choices(["attention_mil"]).hideHelp());
}

export function formatFolds({ folder, summary }: FoldResults): string {
  const rows = Object.keys(summary[0]).map((name) => [
    name,
    ...summary.map((row) => (name === "folds" ? String(row[name]) : row[name])),
  ]);
  return `${formatColumns(rows)}\n\nResults in ${folder}`;
}
