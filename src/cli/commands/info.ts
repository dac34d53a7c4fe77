import type { Command } from "commander";
import type { CogReport } from "../../formats/tiff/cog.ts";
import type { SlideMetadata } from "../../sources/metadata.ts";
import type { GeoMetadata } from "../../sources/views.ts";
import { type CommonFlags, defineCommand, SHARED_OPTIONS } from "../options.ts";
import { formatPairs, present } from "../output.ts";

function describe(metadata: SlideMetadata & Partial<GeoMetadata> & { cog?: CogReport }): string {
  const { sizeX, sizeY, bandCount, dtype, mpp, mppOrigin, magnification, volume, window } =
    metadata;
  const levels = metadata.storedLevels.map(({ width, height }) => `${width}×${height}`);
  const axes = Object.entries(metadata.IndexRange ?? {}).map(
    ([key, length]) => `${length} along ${key.slice("Index".length)}`,
  );
  const { sourceBounds: place, sourceProjection = "", cog } = metadata;
  return formatPairs([
    ["Format", metadata.format],
    ["Size", `${sizeX}×${sizeY} pixels of ${bandCount} × ${dtype}`],
    volume
      ? [
          "Spacing",
          `${volume.spacing
            .slice(0, 3)
            .map((step) => Number(step.toPrecision(5)))
            .join(" × ")} mm`,
        ]
      : [
          "Pixel size",
          mpp === null ? "unknown" : `${Number(mpp.toPrecision(5))} µm (${mppOrigin})`,
        ],
    [
      "Magnification",
      magnification === null ? "unknown" : `${Number(magnification.toPrecision(3))}×`,
    ],
    ...(metadata.frames ? [["Frames", [metadata.frames.length, ...axes].join(", ")] as const] : []),
    ...(metadata.channels ? [["Channels", metadata.channels.join(", ")] as const] : []),
    ...(window ? [["Window", `${window.width} wide, about ${window.center}`] as const] : []),
    ["Stored levels", levels.join(", ")],
    ...(place
      ? ([
          ["Coordinates", sourceProjection],
          [
            "Degrees",
            [place.xmin, place.ymin, place.xmax, place.ymax]
              .map((edge) => edge.toFixed(5))
              .join(", "),
          ],
        ] as const)
      : []),
    ...(cog
      ? [
          [
            "Cloud-optimised",
            [cog.valid ? "Yes." : "No.", ...cog.errors, ...cog.warnings].join(" "),
          ] as const,
        ]
      : []),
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
    .argument("<file>", "a path, or an http(s) or s3 address")
    .addOption(SHARED_OPTIONS.mpp())
    .option(
      "--projection <crs>",
      "describe a georeferenced image as web-map tiles, such as EPSG:3857",
    )
    .option("--cog", "check that it is laid out as a cloud-optimised GeoTIFF")
    .action(
      async (
        file: string,
        flags: CommonFlags & { mpp?: number; projection?: string; cog?: boolean },
      ) => {
        const { withSlide } = await import("../../sources/open.ts");
        const { describeSlide } = await import("../../sources/views.ts");
        const { validateCog } = await import("../../formats/tiff/cog.ts");
        const metadata = {
          ...(await withSlide(file, flags, (slide) => describeSlide(slide, flags))),
          cog: flags.cog ? await validateCog(file, { full: true }) : undefined,
        };
        present(flags, metadata, describe(metadata));
      },
    );
}
