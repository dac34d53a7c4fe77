import { HistoloomError } from "../../core/errors.ts";
import type { Size } from "../../core/geometry.ts";
import { LIMITS } from "../../core/limits.ts";
import { SAMPLE_ARRAYS, type SampleType } from "../../core/raster.ts";
import { damagedTiff, type TiffDirectory } from "./directories.ts";
import { PHOTOMETRIC, type Tag } from "./tags.ts";

export type Codec =
  "none" | "lzw" | "jpeg" | "deflate" | "packbits" | "zstd" | "jpeg2000" | "jpeg2000-ycbcr";

const CODECS: Readonly<Record<number, Codec>> = {
  1: "none",
  5: "lzw",
  7: "jpeg",
  8: "deflate",
  32773: "packbits",
  32946: "deflate",
  33003: "jpeg2000-ycbcr",
  33004: "jpeg2000",
  33005: "jpeg2000",
  34712: "jpeg2000",
  50000: "zstd",
};

/** How one directory stores its pixels. A strip counts as a tile as wide as the image. */
export interface TiffLayout extends Size {
  readonly isTiled: boolean;
  readonly tileWidth: number;
  readonly tileHeight: number;
  readonly codec: Codec;
  readonly photometric: number;
  readonly predictor: number;
  readonly bitsPerSample: number;
  readonly sampleType: SampleType;
  readonly samplesPerPixel: number;
  /** Tiles that make up one position: 1 for interleaved samples, otherwise one for each. */
  readonly planes: number;
  readonly littleEndian: boolean;
}

function unsupported({ file }: TiffDirectory, feature: string): HistoloomError {
  return new HistoloomError(
    "unsupported",
    `${file.source.name} uses ${feature}, which Histoloom cannot read. Export it as an RGB or grey TIFF with JPEG, LZW, deflate or zstd compression.`,
  );
}

async function readSampleType(directory: TiffDirectory, bits: number): Promise<SampleType> {
  const format = (await directory.number("SampleFormat")) ?? 1;
  const kind = ["", "uint", "int", "float", "uint"][format];
  const type = `${kind}${kind === "uint" && [1, 2, 4].includes(bits) ? 8 : bits}`;
  if (type in SAMPLE_ARRAYS) return type as SampleType;
  throw unsupported(directory, `${bits}-bit samples of format ${format}`);
}

/** A whole number from 1 to `highest`. */
async function readCount(
  directory: TiffDirectory,
  tag: Tag,
  highest: number,
  fallback?: number,
): Promise<number> {
  const value = (await directory.number(tag)) ?? fallback;
  if (value === undefined || !Number.isInteger(value) || value < 1 || value > highest) {
    throw damagedTiff(directory.file, `its ${tag} is ${value ?? "missing"}`);
  }
  return value;
}

export async function readTiffSize(directory: TiffDirectory): Promise<Size> {
  return {
    width: await readCount(directory, "ImageWidth", LIMITS.imageSide),
    height: await readCount(directory, "ImageLength", LIMITS.imageSide),
  };
}

export async function readTiffLayout(directory: TiffDirectory): Promise<TiffLayout> {
  const { width, height } = await readTiffSize(directory);
  const compression = (await directory.number("Compression")) ?? 1;
  const codec = CODECS[compression];
  if (codec === undefined) throw unsupported(directory, `TIFF compression ${compression}`);

  const photometric = (await directory.number("Photometric")) ?? PHOTOMETRIC.blackIsZero;
  const codecConvertsColour = photometric === PHOTOMETRIC.yCbCr && codec.startsWith("jpeg");
  if (photometric > PHOTOMETRIC.palette && !codecConvertsColour) {
    throw unsupported(directory, `photometric interpretation ${photometric}`);
  }

  const isTiled = directory.has("TileWidth");
  const samplesPerPixel = await readCount(directory, "SamplesPerPixel", LIMITS.channels, 1);
  const bitsPerSample = await readCount(directory, "BitsPerSample", 64, 1);
  return {
    width,
    height,
    isTiled,
    tileWidth: isTiled ? await readCount(directory, "TileWidth", LIMITS.imageSide) : width,
    tileHeight: isTiled
      ? await readCount(directory, "TileLength", LIMITS.imageSide)
      : Math.min(height, await readCount(directory, "RowsPerStrip", Infinity, height)),
    codec,
    photometric,
    predictor: await readCount(directory, "Predictor", 3, 1),
    bitsPerSample,
    sampleType: await readSampleType(directory, bitsPerSample),
    samplesPerPixel,
    planes: (await directory.number("PlanarConfiguration")) === 2 ? samplesPerPixel : 1,
    littleEndian: directory.file.littleEndian,
  };
}

/** Bytes in one stored row of one tile. */
export function rowBytesOf(layout: TiffLayout): number {
  const { tileWidth, samplesPerPixel, planes, bitsPerSample } = layout;
  return Math.ceil((tileWidth * (samplesPerPixel / planes) * bitsPerSample) / 8);
}
