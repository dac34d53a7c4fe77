import type { Command } from "commander";
import { addModelsExport } from "./models-export.ts";
import { addModelsPull } from "./models-pull.ts";

export function addModels(program: Command): void {
  const models = program
    .command("models")
    .description("work with model weights")
    .addHelpText("after", "\nExample:\n  histoloom models pull timm/resnet50.tv_in1k");
  for (const add of [addModelsPull, addModelsExport]) add(models);
}
