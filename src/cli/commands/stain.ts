import type { Command } from "commander";
import {
  addStainCompare,
  addStainFit,
  addStainNormalize,
  addStainSeparate,
} from "./stain-apply.ts";
import { addClassifierTrain, addStainTest, addStainTrain } from "./stain-train.ts";

export function addStain(program: Command): void {
  const stain = program
    .command("stain")
    .description("make one laboratory's slides look like another's")
    .addHelpText(
      "after",
      "\nExample:\n  histoloom stain normalize tiles/ -o normalised --target reference.png",
    );
  const applying = [addStainNormalize, addStainFit, addStainSeparate, addStainCompare];
  for (const add of [...applying, addStainTrain, addClassifierTrain, addStainTest]) add(stain);
}
