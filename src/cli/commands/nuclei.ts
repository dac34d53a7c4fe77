import type { Command } from "commander";
import { addNucleiCompare } from "./nuclei-compare.ts";
import { addNucleiMeasure } from "./nuclei-measure.ts";
import { addNucleiPatients } from "./nuclei-patients.ts";

export function addNuclei(program: Command): void {
  const nuclei = program
    .command("nuclei")
    .description("find and measure nuclei, and compare patients by them")
    .addHelpText("after", "\nExample:\n  histoloom nuclei measure tiles/ -o measured");
  for (const add of [addNucleiMeasure, addNucleiPatients, addNucleiCompare]) add(nuclei);
}
