import type { Command } from "commander";
import { boundsOf } from "../../core/geometry.ts";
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
  readonly style?: string;
  readonly projection?: string;
  readonly associated?: string;
}

async function region(file: string, flags: Flags): Promise<void> {
  const { output, atMpp: mpp, level, associated } = flags;
  const { usualStyleOf, viewOf } = await import("../../sources/views.ts");
  const { withSlide } = await import("../../sources/open.ts");
  const { saveAssociatedImage, saveRegion } = await import("../../sources/save.ts");
  await withSlide(file, flags, async (opened) => {
    // Geospatial data are styled only for a picture.
    const style = flags.style ?? (/\.(png|jpe?g)$/i.test(output) ? usualStyleOf(opened) : {});
    const slide = await viewOf(opened, { ...flags, style });
    const whole = flags.projection ? slide.bounds : boundsOf(slide);
    const { left: x = whole.x, top: y = whole.y } = flags;
    const { width = whole.x + whole.width - x, height = whole.y + whole.height - y } = flags;
    const saved = await (associated
      ? saveAssociatedImage(slide, associated, output)
      : saveRegion(slide, { x, y, width, height, mpp, level }, output));
    const isOutside = x >= slide.width || y >= slide.height || x + width <= 0 || y + height <= 0;
    if (isOutside && !associated)
      note(
        `warning: The region lies outside ${file}, which has ${slide.width}×${slide.height} pixels, and is blank.`,
      );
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
    .argument("<file>", "a path, or an http(s) or s3 address")
    .requiredOption("-o, --output <file>", ".npy for the raw samples; .png, .jpg or .tif for RGB")
    .addOption(
      numberOption("--left <pixels>", "in level-0 pixels, as are the next three (default: 0)"),
    )
    .addOption(numberOption("--top <pixels>", "from the top edge (default: 0)"))
    .addOption(numberOption("--width <pixels>", "of the region (default: to the right edge)"))
    .addOption(numberOption("--height <pixels>", "of the region (default: to the bottom edge)"))
    .addOption(numberOption("--at-mpp <µm>", "resample to this many microns per pixel"))
    .addOption(numberOption("--level <n>", "read from this stored level").conflicts("atMpp"))
    .addOption(
      numberOption("--frame <n>", "of an image with channels, depths or times (default: 0)"),
    )
    .option("--style <json>", "how bands and frames become colours")
    .option("--projection <crs>", "of a georeferenced image, such as EPSG:3857")
    .option("--associated <name>", "save the label, macro or thumbnail instead")
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(SHARED_OPTIONS.skipBadTiles())
    .action(region);
}
