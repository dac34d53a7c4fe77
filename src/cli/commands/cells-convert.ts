import { type Command, Option } from "commander";
import type { CellConvertOptions } from "../../cells/convert.ts";
import { unitOption } from "../cell-options.ts";
import { type CommonFlags, defineCommand, numberOption, parseList } from "../options.ts";
import { present } from "../output.ts";

async function convert(
  input: string,
  flags: CommonFlags & CellConvertOptions & { output: string },
): Promise<void> {
  const { convertCells } = await import("../../cells/convert.ts");
  const files = await convertCells(input, flags.output, flags);
  present(flags, { files }, files.join("\n"));
}

export function addCellsConvert(cells: Command): void {
  defineCommand(
    cells,
    "convert",
    "convert between files of points and ASAP annotations",
    "cells convert detected-monocytes.json --to dots --threshold 0.8 -o dots.xml",
  )
    .argument("<file>", "JSON points, ASAP XML, or a table of x, y and label")
    .requiredOption("-o, --output <path>", "a file, or for truth a folder")
    .addOption(
      new Option(
        "--to <kind>",
        "ASAP dots or boxes, JSON in mm, truth for eval, or dots with other added",
      )
        .choices(["dots", "boxes", "mm", "truth", "other"])
        .makeOptionMandatory(),
    )
    .addOption(numberOption("--mpp <µm>", "microns per pixel (default: the challenge's 0.242)"))
    .addOption(unitOption("of the input (default: px, but mm for JSON that becomes XML)"))
    .addOption(
      numberOption("--threshold <p>", "the least probability of a point that is kept (default: 0)"),
    )
    .option("--nuclei <cells.json>", "for other: the nuclei that CellViT found")
    .option(
      "--classes <names>",
      "for truth: the classes to write, with commas (default: those of the dots)",
      parseList,
    )
    .action(convert);
}
