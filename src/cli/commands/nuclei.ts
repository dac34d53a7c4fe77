import type { Command } from "commander";
import { addNucleiCompare } from "./nuclei-compare.ts";
import { addNucleiEval } from "./nuclei-eval.ts";
import { addNucleiMeasure } from "./nuclei-measure.ts";
import { addNucleiPatients } from "./nuclei-patients.ts";
import { addNucleiSegment } from "./nuclei-segment.ts";
import { addNucleiTrain } from "./nuclei-train.ts";

export function addNuclei(program: Command): void {
  const nuclei = program
    .command("nuclei")
    .description("find and measure nuclei")
    .addHelpText("after", "\nExample:\n  histoloom nuclei segment tiles/ -o labels --mpp 0.25");
  const finding = [addNucleiSegment, addNucleiEval, addNucleiTrain];
  for (const add of [...finding, addNucleiMeasure, addNucleiPatients, addNucleiCompare])
    add(nuclei);
}
