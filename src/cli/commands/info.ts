import type { Command } from "commander";
import { metadataOf, type SlideMetadata } from "../../sources/metadata.ts";
import { type CommonFlags, defineCommand, SHARED_OPTIONS } from "../options.ts";
import { formatPairs, present } from "../output.ts";

function describe(metadata: SlideMetadata): string {
  const { sizeX, sizeY, bandCount, dtype, mpp, mppOrigin, magnification } = metadata;
  const levels = metadata.storedLevels.map(({ width, height }) => `${width}×${height}`);
  return formatPairs([
    ["Format", metadata.format],
    ["Size", `${sizeX}×${sizeY} pixels of ${bandCount} × ${dtype}`],
    ["Pixel size", mpp === null ? "unknown" : `${Number(mpp.toPrecision(5))} µm (${mppOrigin})`],
    [
      "Magnification",
      magnification === null ? "unknown" : `${Number(magnification.toPrecision(3))}×`,
    ],
    ["Stored levels", levels.join(", ")],
    ["Other images", metadata.associatedImages.join(", ") || "none"],
    ["ICC profile", metadata.iccProfile],
    ...metadata.warnings.map((warning) => ["Warning", warning] as const),
  ]);
}

export function addInfo(program: Command): void {
  defineCommand(
    program,
    "info",
    "show a slide's size, levels and pixel size",
    "info slide.svs --json",
  )
    .argument("<file>", "a path or an http(s) address")
    .addOption(SHARED_OPTIONS.mpp())
    .action(async (file: string, flags: CommonFlags & { mpp?: number }) => {
      const { withSlide } = await import("../../sources/open.ts");
      const metadata = await withSlide(file, flags, async (slide) => metadataOf(slide));
      present(flags, metadata, describe(metadata));
    });
}
