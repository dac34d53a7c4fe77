import type { Command } from "commander";
import { addSegmentEval, addSegmentFit, addSegmentPredict } from "./segment-fit.ts";
import { addSegmentHookNet, addSegmentTrain } from "./segment-train.ts";

export function addSegment(program: Command): void {
  const segment = program
    .command("segment")
    .description("learn tissue classes, and map them over images and slides")
    .addHelpText("after", "\nExample:\n  histoloom segment fit images/ masks/ -o model");
  for (const add of [
    addSegmentFit,
    addSegmentPredict,
    addSegmentEval,
    addSegmentTrain,
    addSegmentHookNet,
  ])
    add(segment);
}
