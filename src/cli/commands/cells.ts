import type { Command } from "commander";
import { addCellsConvert } from "./cells-convert.ts";
import { addCellsChallenge, addCellsDetect } from "./cells-detect.ts";
import { addCellsEval } from "./cells-eval.ts";
import { addCellsDataset, addCellsTrain } from "./cells-train.ts";

export function addCells(program: Command): void {
  const cells = program
    .command("cells")
    .description("learn cell types from dots, detect them and score the result")
    .addHelpText("after", "\nExample:\n  histoloom cells train annotated/ -o heads");
  for (const add of [
    addCellsTrain,
    addCellsDetect,
    addCellsEval,
    addCellsConvert,
    addCellsDataset,
    addCellsChallenge,
  ])
    add(cells);
}
