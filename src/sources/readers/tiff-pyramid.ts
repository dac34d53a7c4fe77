// What all TIFF-based formats share, once they have chosen their directories.

import { hasCode } from "../../core/errors.ts";
import { areaOf } from "../../core/geometry.ts";
import type { Raster } from "../../core/raster.ts";
import { damagedTiff, type TiffDirectory } from "../../formats/tiff/directories.ts";
import { TiffImage } from "../../formats/tiff/image.ts";
import { readTiffSize } from "../../formats/tiff/layout.ts";
import { PHOTOMETRIC, type Tag } from "../../formats/tiff/tags.ts";
import type { Companions } from "../companions.ts";
import type { PixelSize, SourceInfo, TileSource } from "../tile-source.ts";
import { asBadTile, pixelSizesOf } from "./common.ts";

/** Opens a TIFF of one dialect, or gives undefined for any other. */
export type TiffReader = (
  directories: readonly TiffDirectory[],
  companions: Companions,
) => Promise<TileSource | undefined>;

export interface TiffDialect extends Partial<Pick<SourceInfo, "objectivePower" | "properties">> {
  readonly format: string;
  /** Largest first. */
  readonly levels: readonly TiffDirectory[];
  readonly associated?: ReadonlyMap<string, TiffDirectory>;
  readonly keepsIndices?: boolean;
  /** Preferred to the resolution tags. */
  readonly pixelSizes?: readonly PixelSize[];
}

const TEXT_TAGS: readonly Tag[] = ["ImageDescription", "Make", "Model", "Software", "DateTime"];

/** By ResolutionUnit: inches and centimetres. */
const MICRONS_PER_UNIT: Readonly<Record<number, number>> = { 2: 25_400, 3: 10_000 };

/** ImageJ leaves the unit tag at "none" and names the unit in the description. */
const IMAGEJ_MICRONS = /^ImageJ=.*^unit=(micron|um|µm|\\u00B5m)$/ms;

export async function readResolution(directory: TiffDirectory): Promise<PixelSize[]> {
  const perUnitX = await directory.number("XResolution");
  const perUnitY = (await directory.number("YResolution")) ?? perUnitX;
  const microns = IMAGEJ_MICRONS.test(await directory.text("ImageDescription"))
    ? 1
    : MICRONS_PER_UNIT[(await directory.number("ResolutionUnit")) ?? 2];
  return pixelSizesOf(microns / (perUnitX ?? 0), microns / (perUnitY ?? 0), "tiff-resolution");
}

export async function readTextTags(directory: TiffDirectory): Promise<Record<string, string>> {
  const properties: Record<string, string> = {};
  for (const tag of TEXT_TAGS.filter((tag) => directory.has(tag))) {
    properties[`tiff.${tag}`] = await directory.text(tag);
  }
  return properties;
}

async function hasAlpha({ directory, channels, layout }: TiffImage): Promise<boolean> {
  const colours = layout.photometric > PHOTOMETRIC.blackIsZero ? 3 : 1;
  // ExtraSamples 0 marks data, such as a fourth fluorescence channel.
  return channels === colours + 1 && (await directory.number("ExtraSamples")) !== 0;
}

const REDUCED_RESOLUTION_FLAG = 1;

/**
 * `base`, and those candidates that are smaller copies of it, largest first. A stripped page must
 * also be flagged as reduced, and counts only beside a stripped base, where it is no thumbnail.
 */
export async function shrinkingLevels(
  base: TiffDirectory,
  candidates: readonly TiffDirectory[],
): Promise<TiffDirectory[]> {
  const full = await readTiffSize(base);
  const byArea = new Map<number, TiffDirectory>([[areaOf(full), base]]);
  for (const candidate of candidates) {
    if (await candidate.isMask()) continue;
    const isFlagged = ((await candidate.number("NewSubfileType")) ?? 0) & REDUCED_RESOLUTION_FLAG;
    if (!candidate.has("TileWidth") && (base.has("TileWidth") || !isFlagged)) continue;
    const size = await readTiffSize(candidate);
    // Rounding moves each side by up to a pixel, and some writers pad by a few more.
    const skew = Math.abs(size.width * full.height - size.height * full.width);
    const isSameShape = skew <= full.width + full.height + 0.01 * size.width * full.height;
    const area = areaOf(size);
    if (isSameShape && area < areaOf(full) && !byArea.has(area)) byArea.set(area, candidate);
  }
  return [...byArea].sort(([a], [b]) => b - a).map(([, directory]) => directory);
}

const SHAPE_TAGS = [
  "ImageWidth",
  "ImageLength",
  "SamplesPerPixel",
  "BitsPerSample",
  "SampleFormat",
] as const;

/** Equal for pages that can be frames of one image. */
export async function shapeOf(page: TiffDirectory): Promise<string> {
  return (await Promise.all(SHAPE_TAGS.map((tag) => page.number(tag)))).join();
}

async function readAssociatedImage(page: TiffDirectory, name: string): Promise<Raster> {
  const image = await TiffImage.open(page);
  return image.readAll().catch((cause) => {
    throw hasCode(cause, "corrupt")
      ? damagedTiff(page.file, `in its ${name}, ${cause.message}`)
      : cause;
  });
}

export function associatedImagesOf(
  pages: Iterable<readonly [string, TiffDirectory]>,
): TileSource["associatedImages"] {
  return new Map([...pages].map(([name, page]) => [name, () => readAssociatedImage(page, name)]));
}

export async function openTiffPyramid(dialect: TiffDialect): Promise<TileSource> {
  const [directory] = dialect.levels;
  const opened = await Promise.all(dialect.levels.map(TiffImage.open));
  const all = dialect.keepsIndices ? opened.map((image) => image.withoutPalette()) : opened;
  const { channels, sampleType } = all[0];
  // A mask or a preview can have a level's shape without being one.
  const images = all.filter(
    (image) => image.channels === channels && image.sampleType === sampleType,
  );
  return {
    info: {
      format: dialect.format,
      levels: images.map(({ layout }) => layout),
      channels,
      sampleType,
      hasAlpha: await hasAlpha(images[0]),
      pixelSizes: [...(dialect.pixelSizes ?? []), ...(await readResolution(directory))],
      objectivePower: dialect.objectivePower,
      hasIccProfile: directory.has("IccProfile"),
      properties: { ...dialect.properties, ...(await readTextTags(directory)) },
    },
    associatedImages: associatedImagesOf(dialect.associated ?? []),
    readIccProfile: () => directory.bytes("IccProfile"),
    readTile: ({ level, column, row }, window, sink) =>
      images[level].readTile(column, row, window, sink).catch(asBadTile),
    readStoredJpeg: ({ level, column, row }) =>
      images[level].readStoredJpeg(column, row).catch(asBadTile),
  };
}
