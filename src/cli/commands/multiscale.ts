import type { Command } from "commander";
import { addMultiscalePredict, addMultiscaleTest } from "./multiscale-apply.ts";
import { addMultiscaleCsv, addMultiscaleTrain } from "./multiscale-train.ts";

export function addMultiscale(program: Command): void {
  const multiscale = program
    .command("multiscale")
    .description("classify patches at one magnification or several, or tell their magnification")
    .addHelpText("after", "\nExample:\n  histoloom multiscale train -i tiles/ -o model");
  for (const add of [addMultiscaleCsv, addMultiscaleTrain, addMultiscaleTest, addMultiscalePredict])
    add(multiscale);
}
