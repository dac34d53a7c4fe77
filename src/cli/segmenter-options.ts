import { type Command, Option } from "commander";
import { addDeviceOptions } from "./encoder-options.ts";
import { numberOption } from "./options.ts";

export const SET_ARGUMENT =
  "a table with the columns image and mask, or a folder with labels.csv or with images and masks";

export function addSegmenterOptions(command: Command): Command {
  const method = new Option("--method <kind>", "(default: model)").choices(["model", "classical"]);
  return addModelOptions(command.addOption(method));
}

export function addModelOptions(command: Command): Command {
  command
    .option(
      "--model <file>",
      "one that nuclei train made, or HoVer-Net or CellViT as ONNX (default: the bundled one)",
    )
    .addOption(
      numberOption("--model-mpp <µm>", "the scale that an ONNX model works at (default: 0.25)"),
    );
  return addDeviceOptions(command);
}
