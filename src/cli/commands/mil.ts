import type { Command } from "commander";
import { addMilEval, addMilHeatmap, addMilPredict } from "./mil-apply.ts";
import { addMilSplits, addMilTrain } from "./mil-train.ts";

export function addMil(program: Command): void {
  const mil = program
    .command("mil")
    .description("predict patients' labels from their slides, by attention")
    .addHelpText("after", "\nExample:\n  histoloom mil train study --csv labels.csv -o model");
  for (const add of [addMilTrain, addMilPredict, addMilHeatmap, addMilSplits, addMilEval]) add(mil);
}
