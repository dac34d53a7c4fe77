import type { Command } from "commander";
import { HistoloomError } from "../../core/errors.ts";
import type { OpenOptions } from "../../sources/slide.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { note, present } from "../output.ts";

interface Flags extends CommonFlags, OpenOptions {
  readonly output: string;
  readonly left?: number;
  readonly top?: number;
  readonly width?: number;
  readonly height?: number;
  readonly atMpp?: number;
  readonly level?: number;
  readonly frame?: number;
  readonly associated?: string;
}

async function region(file: string, flags: Flags): Promise<void> {
  const { output, left: x = 0, top: y = 0, atMpp: mpp, level, associated } = flags;
  if (flags.frame) {
    throw new HistoloomError(
      "invalid-argument",
      `Only frame 0 of ${file} can be read. Leave out --frame.`,
    );
  }
  const { withSlide } = await import("../../sources/open.ts");
  const { saveAssociatedImage, saveRegion } = await import("../../sources/save.ts");
  await withSlide(file, flags, async (slide) => {
    const { width = slide.width - x, height = slide.height - y } = flags;
    const saved = await (associated
      ? saveAssociatedImage(slide, associated, output)
      : saveRegion(slide, { x, y, width, height, mpp, level }, output));
    for (const tile of slide.badTiles) note(`The damaged tile at ${tile} was read as background.`);
    present(
      flags,
      { output, ...saved },
      `Wrote ${saved.width}×${saved.height} pixels to ${output}`,
    );
  });
}

export function addRegion(program: Command): void {
  defineCommand(
    program,
    "region",
    "save a part of a slide",
    "region slide.svs --left 1000 --top 800 --width 512 --height 512 -o part.png",
  )
    .argument("<file>", "a path or an http(s) address")
    .requiredOption("-o, --output <file>", ".npy for the raw samples; .png, .jpg or .tif for RGB")
    .addOption(
      numberOption("--left <pixels>", "in level-0 pixels, as are the next three (default: 0)"),
    )
    .addOption(numberOption("--top <pixels>", "(default: 0)"))
    .addOption(numberOption("--width <pixels>", "(default: to the right edge)"))
    .addOption(numberOption("--height <pixels>", "(default: to the bottom edge)"))
    .addOption(numberOption("--at-mpp <µm>", "resample to this many microns per pixel"))
    .addOption(numberOption("--level <n>", "read from this stored level").conflicts("atMpp"))
    .addOption(numberOption("--frame <n>", "only 0, the first plane"))
    .option("--associated <name>", "save the label, macro or thumbnail instead")
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(SHARED_OPTIONS.skipBadTiles())
    .action(region);
}
