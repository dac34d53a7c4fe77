import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { isTiff, readTiffDirectories, type TiffDirectory } from "../formats/tiff/directories.ts";
import { PHOTOMETRIC } from "../formats/tiff/tags.ts";
import { withSlide } from "../sources/open.ts";
import {
  planSlide,
  type SlidePyramidOptions,
  writeSlidePyramid,
} from "../sources/pyramid/from-slide.ts";
import { describeRuns, type WrittenPyramid } from "../sources/pyramid/write.ts";
import type { Slide } from "../sources/slide.ts";
import type { PixelSize } from "../sources/tile-source.ts";
import { beginFile } from "../storage/atomic.ts";
import { streamBytes, withBytes } from "../storage/streams.ts";
import type { BuiltSlide } from "./builder.ts";
import type { SavedImage } from "./result.ts";
import { MAX_SEGMENTS, type SaveOptions } from "./save-volume.ts";

export interface SlideOptions
  extends Pick<SlidePyramidOptions, "compression" | "tileSize" | "ome" | "recompress"> {
  /** Of the JPEG tiles that are not copied. Default 70. */
  readonly quality?: number;
  /** Write damaged tiles as background, with a warning, instead of refusing the slide. */
  readonly skipBadTiles?: boolean;
}

interface Page {
  readonly isTiled: boolean;
  readonly colourSpace: WrittenPyramid["colourSpace"];
  /** Of a label map. */
  readonly sampleRange: readonly [lowest: number, highest: number] | undefined;
}

const COLOUR_SPACES = { grey: "GRAY", rgb: "RGB", rgba: "RGBA", ycbcr: "YCBCR" } as const;
/** Their pixels may be measurements, which stay exact. Scanners' are photographs. */
const GENERAL_FORMATS = /tiff|zarr|nitf|vrt/;
/** An image up to this size needs no smaller levels. */
const SMALL_SIDE = 1024;

/** An implausible one is still what the file says. */
export function requirePixelSize(slide: Slide): PixelSize {
  const pixelSize = slide.pixelSize ?? slide.sourceInfo.pixelSizes.at(0);
  if (pixelSize) return pixelSize;
  const message = `${slide.name} records no pixel spacing (mpp), which voxel_width_mm needs. Give its microns per pixel with --mpp.`;
  throw new HistoloomError("mpp-unknown", message);
}

async function describePage(slide: Slide, page: TiffDirectory): Promise<Page> {
  const lowest = (await page.number("SMinSampleValue")) ?? (await page.number("MinSampleValue"));
  const highest = (await page.number("SMaxSampleValue")) ?? (await page.number("MaxSampleValue"));
  const span = (highest ?? Number.NaN) - (lowest ?? Number.NaN);
  const isLabels =
    slide.channels === 1 &&
    slide.sampleType.includes("int") &&
    Number.isInteger(span) &&
    span >= 0 &&
    span < MAX_SEGMENTS;
  const photometric = (await page.number("Photometric")) ?? PHOTOMETRIC.blackIsZero;
  const colours = photometric === PHOTOMETRIC.yCbCr ? "ycbcr" : slide.hasAlpha ? "rgba" : "rgb";
  return {
    isTiled: page.has("TileWidth"),
    colourSpace: photometric <= PHOTOMETRIC.blackIsZero ? "grey" : colours,
    sampleRange: isLabels ? [lowest as number, highest as number] : undefined,
  };
}

/** Undefined for any but a plain TIFF. */
async function firstPageOf(slide: Slide, location: string): Promise<Page | undefined> {
  if (slide.format !== "tiff") return undefined;
  return withBytes(location, async (source) =>
    isTiff(await source.read(0, 8))
      ? describePage(slide, (await readTiffDirectories(source))[0])
      : undefined,
  );
}

async function copyFile(location: string, path: string, signal?: AbortSignal): Promise<void> {
  const file = await beginFile(path);
  try {
    for await (const bytes of streamBytes(location)) {
      signal?.throwIfAborted();
      await file.append(bytes);
    }
    await file.commit();
  } finally {
    await file.discard();
  }
}

async function rewrite(
  slide: Slide,
  path: string,
  page: Page | undefined,
  options: SaveOptions & SlideOptions,
): Promise<Omit<WrittenPyramid, "copiedTiles">> {
  const settings: SlidePyramidOptions = {
    ...options,
    quality: options.quality ?? 70,
    pixelSize: requirePixelSize(slide),
    sampleRange: page?.sampleRange,
    reduction: page?.sampleRange ? "nearest" : "average",
    onProgress: (done, total) => options.onProgress?.(done / total),
  };
  const [{ readStored }] = await planSlide(slide, settings);
  const isExact = GENERAL_FORMATS.test(slide.format) && !readStored && !options.recompress;
  const chosen = {
    ...settings,
    compression: options.compression ?? (isExact ? "deflate" : undefined),
  };
  return options.dryRun
    ? describeRuns(await planSlide(slide, chosen))
    : writeSlidePyramid(path, slide, chosen);
}

/** A plain TIFF that is already a tiled pyramid is copied unchanged, unless the options ask for another. */
export function saveSlide(
  image: BuiltSlide,
  stem: string,
  options: SaveOptions & SlideOptions,
): Promise<SavedImage> {
  return withSlide(image.slide, options, async (slide) => {
    const { width, height } = slide;
    const [pixelSize, page] = [requirePixelSize(slide), await firstPageOf(slide, image.slide)];
    const { ome, compression, tileSize, recompress } = options;
    const isAsWanted =
      !(ome || compression || tileSize || recompress) && pixelSize.origin !== "user";
    const isCopied =
      isAsWanted &&
      page?.isTiled &&
      (slide.levels.length > 1 || Math.max(width, height) <= SMALL_SIDE);
    const file = `${stem}${ome ? ".ome" : ""}.tif`;
    if (isCopied && !options.dryRun) await copyFile(image.slide, file, options.signal);
    const { levels, colourSpace } = isCopied
      ? { ...page, levels: slide.levels }
      : await rewrite(slide, file, page, options);
    const [lowest = 0, highest = -1] = page?.sampleRange ?? [];
    const facts = {
      ...{ width, height, depth: 1 },
      ...{
        voxel_width_mm: pixelSize.x / 1000,
        voxel_height_mm: pixelSize.y / 1000,
        voxel_depth_mm: null,
      },
      timepoints: null,
      resolution_levels: levels.length,
      window_center: null,
      window_width: null,
      color_space: COLOUR_SPACES[colourSpace],
      eye_choice: "NA",
      segments: page?.sampleRange ? range(highest - lowest + 1).map((i) => lowest + i) : null,
    } as const;
    const warnings = [
      ...(slide.pixelSize
        ? []
        : [
            `Its pixel size of ${Number(pixelSize.x.toPrecision(4))} µm is implausible. --mpp replaces it.`,
          ]),
      ...(slide.badTiles.length > 0
        ? [`${slide.badTiles.length} damaged tiles were written as background.`]
        : []),
    ];
    return { facts, type: "TIFF", file, warnings };
  });
}
