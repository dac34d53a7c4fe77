import type { Command } from "commander";
import type { CompareOptions } from "../../morphometry/compare.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { formatPairs, note, present } from "../output.ts";

interface Flags extends CommonFlags, CompareOptions {
  readonly groups: string;
  readonly output: string;
}

async function compare(inputs: string[], flags: Flags): Promise<void> {
  const { compareGroups } = await import("../../morphometry/compare.ts");
  const comparison = await compareGroups(inputs, flags.groups, flags.output, flags);
  const { labels, tests, warnings } = comparison;
  for (const warning of warnings) note(`warning: ${warning}`);
  const lines = tests.map(({ feature, counts, p, adjustedP }): [string, string] => [
    feature,
    `${counts[0]} ${labels[0]}, ${counts[1]} ${labels[1]}: p ${p.toPrecision(3)}, adjusted ${adjustedP.toPrecision(3)}`,
  ]);
  present(flags, comparison, formatPairs([...lines, ["Plots and tables", flags.output]]));
}

export function addNucleiCompare(nuclei: Command): void {
  defineCommand(
    nuclei,
    "compare",
    "compare two groups of patients, with box plots and Wilcoxon tests",
    "nuclei compare patients --groups mutations.csv -o comparison",
  )
    .argument("<tables...>", "per-patient tables, or the folder that nuclei patients wrote")
    .requiredOption(
      "--groups <table>",
      "with the columns Patient.ID, mutation and, if wanted, location",
    )
    .requiredOption("-o, --output <folder>", "for the plots and p-values")
    .option("--group-column <name>", "the column that holds the groups (default: mutation)")
    .option("--panel-column <name>", "the column that divides the plots (default: location)")
    .option("--labels <a,b>", "the two groups to compare, the reference first", (text) =>
      text.split(",").map((label) => label.trim()),
    )
    .addOption(numberOption("--seed <n>", "for the jitter of the points (default: 1)"))
    .action(compare);
}
