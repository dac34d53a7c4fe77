// What the commands of `search` and `sish` share.

import type { Command } from "commander";
import type { RetrievalRates, RetrievalScores } from "../stats/retrieval.ts";
import { addDeviceOptions, addEncoderOptions } from "./encoder-options.ts";
import { formatColumns } from "./output.ts";

export function addLabelOptions(command: Command): Command {
  return command
    .option("--labels <table>", "with a column name, image or slide_id, and label, patient or both")
    .option("--patient-pattern <regex>", "finds the patient in a name (default: as in TCGA names)");
}

export function addEncodingOptions(command: Command): Command {
  return addEncoderOptions(addDeviceOptions(command));
}

export function formatRetrievalScores(scores: RetrievalScores): string {
  const { k, byLabel, macro, confusion } = scores;
  const rowOf = (
    name: string,
    { queries, majority, precision }: Partial<RetrievalRates>,
  ): (string | number)[] => [name, String(queries ?? ""), majority as number, precision as number];
  const winners = [...new Set(Object.values(confusion).flatMap(Object.keys))].sort();
  return [
    formatColumns([
      ["Label", "Queries", `mMV@${k}`, `mAP@${k}`],
      ...Object.entries(byLabel).map(([label, rates]) => rowOf(label, rates)),
      rowOf("All queries", scores),
      rowOf("Mean of labels", macro),
    ]),
    formatColumns([
      ["Taken for", ...winners.map((label) => label || "none")],
      ...Object.entries(confusion).map(([label, counts]) => [
        label,
        ...winners.map((winner) => String(counts[winner] ?? 0)),
      ]),
    ]),
  ].join("\n\n");
}
