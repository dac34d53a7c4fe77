import type { Command } from "commander";
import type { ChallengeOptions } from "../../cells/challenge.ts";
import type { DetectOptions } from "../../cells/detect.ts";
import { addDetectionOptions, presentDetections } from "../cell-options.ts";
import { type CommonFlags, defineCommand } from "../options.ts";
import { withProgress } from "../progress.ts";

async function detect(
  inputs: string[],
  flags: CommonFlags & DetectOptions & { output: string },
): Promise<void> {
  const { detectCells } = await import("../../cells/detect.ts");
  const slides = await withProgress((progress) =>
    detectCells(inputs, flags.output, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  presentDetections(flags, slides, slides);
}

export function addCellsDetect(cells: Command): void {
  const command = defineCommand(
    cells,
    "detect",
    "mark the cells of each type, as points in millimetres",
    "cells detect slides/ -o found --heads heads",
  )
    .argument("<slides...>", "files, folders or addresses")
    .requiredOption("-o, --output <folder>", "for <case>/detected-<class>.json")
    .requiredOption("--heads <files...>", "or folders of them; several make an ensemble")
    .option("--mask <file or folder>", "nonzero where cells are wanted; in a folder, <case>_mask");
  addDetectionOptions(command).action(detect);
}

async function challenge(flags: CommonFlags & ChallengeOptions): Promise<void> {
  const { runChallenge } = await import("../../cells/challenge.ts");
  const slide = await withProgress((progress) =>
    runChallenge({ ...flags, onProgress: (share) => progress.update(share) }),
  );
  presentDetections(flags, slide, [slide]);
}

export function addCellsChallenge(cells: Command): void {
  const command = defineCommand(
    cells,
    "challenge",
    "detect cells under the MONKEY challenge's container contract",
    "cells challenge --input test/input --output test/output --models heads",
  )
    .option("--input <folder>", "with the slide and its mask under images (default: /input)")
    .option("--output <folder>", "for the three files of points (default: /output)")
    .option("--models <folder>", "with the heads (default: /opt/ml/model)")
    .option("--resources <folder>", "with backbones, and models/ensemble (default: resources)");
  addDetectionOptions(command).action(challenge);
}
