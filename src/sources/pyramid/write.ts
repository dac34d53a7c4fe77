// Writes tiled pyramidal BigTIFFs and OME-TIFFs, in memory that follows the width and not the area.

import { checkChoice, checkInteger, checkPositive } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import { areaOf, type Rect, type Size } from "../../core/geometry.ts";
import { LIMITS } from "../../core/limits.ts";
import { sum } from "../../core/numbers.ts";
import {
  checkSameSize,
  createRaster,
  type Raster,
  type SampleType,
  sampleTypeOf,
} from "../../core/raster.ts";
import type { Fields } from "../../formats/tiff/write-directory.ts";
import {
  COMPRESSIONS,
  type TiffCompression,
  type TileFormat,
} from "../../formats/tiff/write-tiles.ts";
import { beginFile } from "../../storage/atomic.ts";
import { ONE_FRAME } from "../frames.ts";
import { blankOf } from "../level-reader.ts";
import { halvings, type Reduction } from "./halving.ts";
import { encodeOmeXml, type OmeImage } from "./ome-xml.ts";
import { fieldsOfPage, type LevelRun, type Page, PageWriter } from "./pages.ts";

export interface PyramidImage extends Size {
  readonly channels: number;
  readonly sampleType: SampleType;
  /** The last channel is opacity. */
  readonly hasAlpha?: boolean;
  readonly mpp?: number;
  /** Every sample where `read` gives nothing. Default: white for 8-bit RGB, otherwise zero. */
  readonly background?: number;
  /**
   * The pixels of a block, or undefined if it is all background. Blocks are asked for once each,
   * one at a time and row by row. They are clipped to the image.
   */
  read(rect: Rect): Promise<Raster | undefined> | Raster | undefined;
}

export interface PyramidOptions {
  /** Default: JPEG for 8-bit RGB that is reduced by averaging, otherwise deflate. */
  readonly compression?: TiffCompression;
  /** For JPEG, 1 to 100. Default 90. */
  readonly quality?: number;
  /** A multiple of 16. Default 256. */
  readonly tileSize?: number;
  /** The side of what is read at a time, rounded up to whole tiles. Default 1024. */
  readonly blockSize?: number;
  /** Default `average`. */
  readonly reduction?: Reduction;
  /** Write OME-TIFF, whose levels OpenSlide does not see. An image of several frames always is one. */
  readonly ome?: boolean;
  /** Of a TIFF that is no OME-TIFF. */
  readonly description?: string;
  readonly iccProfile?: Uint8Array;
  /** The lowest and highest labels, which ASAP and grand-challenge.org look for. */
  readonly sampleRange?: readonly [lowest: number, highest: number];
  readonly signal?: AbortSignal;
  /** In pixels. */
  readonly onProgress?: (done: number, total: number) => void;
}

export interface WrittenPyramid {
  readonly levels: readonly Size[];
  /** Of the full-resolution level. */
  readonly colourSpace: "grey" | "rgb" | "rgba" | "ycbcr";
  /** JPEG tiles that were stored without being compressed again. */
  readonly copiedTiles: number;
}

type Samples = Pick<PyramidImage, "channels" | "sampleType" | "hasAlpha">;

const CENTIMETRES = 3;

/** @internal */
export function checkPyramidOptions(options: Omit<PyramidOptions, "onProgress">): void {
  const { compression = "none", reduction = "average", tileSize = 16, quality = 1 } = options;
  checkChoice("compression", compression, Object.keys(COMPRESSIONS));
  checkChoice("reduction", reduction, ["average", "nearest"]);
  checkInteger("quality", quality, 1, 100);
  checkInteger("the tile size", tileSize, 16, 8192);
  if (tileSize % 16)
    throw new HistoloomError(
      "invalid-argument",
      `The tile size must be a multiple of 16, not ${tileSize}.`,
    );
}

function formatOf(
  { channels, sampleType, hasAlpha }: Samples,
  options: PyramidOptions,
): TileFormat {
  const { quality, tileSize = 256, reduction = "average" } = options;
  const isSmooth = reduction === "average";
  const isPhoto = isSmooth && sampleType === "uint8" && channels === 3;
  const { compression = isPhoto ? "jpeg" : "deflate" } = options;
  checkPyramidOptions(options);
  checkInteger("channels", channels, 1, LIMITS.channels);
  if (compression === "jpeg" && !(sampleType === "uint8" && (channels === 1 || channels === 3))) {
    const message = `JPEG holds 8-bit grey or RGB, and not ${channels} channels of ${sampleType}. Choose deflate or LZW.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const isPredicted = isSmooth && /^(lzw|deflate)$/.test(compression) && sampleType.includes("int");
  const tile = { width: tileSize, height: tileSize };
  return { tile, channels, sampleType, hasAlpha, compression, quality, isPredicted };
}

/** @internal The levels of `image`, down to one tile. */
export function planRun(image: PyramidImage, options: PyramidOptions, tile?: Size): LevelRun {
  const { channels, sampleType, background } = image;
  const { blockSize = 1024, reduction = "average" } = options;
  checkInteger("width", image.width, 1, LIMITS.imageSide);
  checkInteger("height", image.height, 1, LIMITS.imageSide);
  checkInteger("blockSize", blockSize, 1);
  const format = { ...formatOf(image, options), ...(tile && { tile }) };
  const { width, height } = format.tile;
  return {
    levels: halvings(image, (size) => size.width <= width && size.height <= height),
    format,
    reduction,
    block: {
      width: Math.ceil(blockSize / width) * width,
      height: Math.ceil(blockSize / height) * height,
    },
    blank: (size) =>
      background === undefined
        ? blankOf(image, size)
        : createRaster(size, channels, sampleType, background),
    async read(rect: Rect): Promise<Raster | undefined> {
      const pixels = await image.read(rect);
      if (pixels === undefined) return undefined;
      checkSameSize(pixels, rect);
      if (pixels.channels === channels && sampleTypeOf(pixels.data) === sampleType) return pixels;
      throw new HistoloomError(
        "invalid-argument",
        `read must give ${channels} channels of ${sampleType}.`,
      );
    },
  };
}

/** Adds the directories, and gives the first. OME-TIFF keeps a frame's levels beneath its page. */
function addDirectories(
  { layout }: PageWriter,
  frames: readonly Page[][],
  image: OmeImage,
  options: PyramidOptions,
): number {
  const { pixelSize } = image;
  const isOme = options.ome || frames.length > 1;
  const fieldsOf = (page: Page, level: number): Fields => ({
    ...fieldsOfPage(page),
    NewSubfileType: Uint32Array.of(level > 0 ? 1 : 0),
    ...(pixelSize && {
      XResolution: { fraction: (10_000 / pixelSize.x) * (page.width / image.width) },
      YResolution: { fraction: (10_000 / pixelSize.y) * (page.height / image.height) },
      ResolutionUnit: Uint16Array.of(CENTIMETRES),
    }),
  });
  const chain = frames.flatMap((pages): Fields[] => {
    const [base, ...reduced] = pages.map(fieldsOf);
    if (!isOme) return [base, ...reduced];
    return [
      { ...base, SubIFDs: { offsets: reduced.map((fields) => layout.addDirectory(fields)) } },
    ];
  });
  chain[0].ImageDescription = isOme ? encodeOmeXml(image) : options.description;
  chain[0].Software = "Histoloom";
  chain[0].IccProfile = options.iccProfile;
  [chain[0].SMinSampleValue, chain[0].SMaxSampleValue] =
    options.sampleRange?.map((limit) => Float64Array.of(limit)) ?? [];
  return chain.reduceRight((next, fields) => layout.addDirectory(fields, next), 0);
}

function colourSpaceOf({
  channels,
  hasAlpha,
  compression,
  colours,
}: TileFormat): WrittenPyramid["colourSpace"] {
  if (channels === 3) return compression === "jpeg" && colours !== "rgb" ? "ycbcr" : "rgb";
  return channels === 4 && hasAlpha ? "rgba" : "grey";
}

/** @internal What `writeFrames` will write, given a frame's runs. */
export function describeRuns(runs: readonly LevelRun[]): Omit<WrittenPyramid, "copiedTiles"> {
  return {
    levels: runs.flatMap(({ levels }) => levels),
    colourSpace: colourSpaceOf(runs[0].format),
  };
}

/** @internal */
export async function writeFrames(
  path: string,
  image: OmeImage,
  runsOf: (frame: number) => Promise<readonly LevelRun[]>,
  options: PyramidOptions,
): Promise<WrittenPyramid> {
  const first = await runsOf(0);
  const total = image.frames.count * sum(first.map(({ levels }) => areaOf(levels[0])));
  let done = 0;
  const file = await beginFile(path);
  try {
    const writer = new PageWriter(file, (block) => {
      options.signal?.throwIfAborted();
      done += areaOf(block);
      options.onProgress?.(Math.min(done, total), total);
    });
    const frames: Page[][] = [];
    for (let frame = 0; frame < image.frames.count; frame++) {
      frames.push([]);
      for (const run of frame === 0 ? first : await runsOf(frame))
        frames[frame].push(...(await writer.write(run)));
    }
    await writer.finish(addDirectories(writer, frames, image, options));
    return { ...describeRuns(first), copiedTiles: writer.copiedTiles };
  } finally {
    await file.discard();
  }
}

/** @internal An image of one frame, with levels that the caller has planned. */
export function writeRuns(
  path: string,
  { width, height, channels, sampleType, mpp }: PyramidImage,
  runs: readonly LevelRun[],
  options: PyramidOptions,
): Promise<WrittenPyramid> {
  if (mpp !== undefined) checkPositive("mpp", mpp);
  const pixelSize = mpp === undefined ? undefined : { x: mpp, y: mpp };
  const facts = { width, height, channels, sampleType, pixelSize, frames: ONE_FRAME };
  return writeFrames(path, facts, async () => runs, options);
}

/** Writes a pyramid whose levels halve down to one tile. The file appears only once it is whole. */
export async function writePyramid(
  path: string,
  image: PyramidImage,
  options: PyramidOptions = {},
): Promise<WrittenPyramid> {
  return writeRuns(path, image, [planRun(image, options)], options);
}
