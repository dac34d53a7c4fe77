import type { Command } from "commander";
import { addNucleiEval } from "./nuclei-eval.ts";
import { addNucleiSegment } from "./nuclei-segment.ts";
import { addNucleiTrain } from "./nuclei-train.ts";

export function addNuclei(program: Command): void {
  const nuclei = program
    .command("nuclei")
    .description("find and measure nuclei")
    .addHelpText("after", "\nExample:\n  histoloom nuclei segment tiles/ -o labels --mpp 0.25");
  for (const add of [addNucleiSegment, addNucleiEval, addNucleiTrain]) add(nuclei);
}
