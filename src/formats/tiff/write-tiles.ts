// How a TIFF page's tiles are coded, and the fields that say so.

import { promisify } from "node:util";
import { deflate } from "node:zlib";
import { areaOf, boundsOf, type Size } from "../../core/geometry.ts";
import { bytesOf, crop, type Raster, SAMPLE_ARRAYS, type SampleType } from "../../core/raster.ts";
import { encodeLzw } from "../compression.ts";
import { encodeJpeg, type JpegColours } from "../jpeg/encode.ts";
import { PHOTOMETRIC } from "./tags.ts";
import type { Fields } from "./write-directory.ts";

export const COMPRESSIONS = { none: 1, lzw: 5, jpeg: 7, deflate: 8 } as const;

export type TiffCompression = keyof typeof COMPRESSIONS;

export interface TileFormat {
  readonly tile: Size;
  readonly channels: number;
  readonly sampleType: SampleType;
  readonly hasAlpha?: boolean;
  readonly compression: TiffCompression;
  /** Store each integer sample less its left neighbour, which helps smooth images. */
  readonly isPredicted?: boolean;
  readonly quality?: number;
  readonly colours?: JpegColours;
}

const DEFAULT_QUALITY = 90;
const DEFAULT_COLOURS = "4:2:0";
const SUBSAMPLINGS = { rgb: [], "4:4:4": [1, 1], "4:2:2": [2, 1], "4:2:0": [2, 2] } as const;
const UNASSOCIATED_ALPHA = 2;

const deflateOffThread = promisify(deflate);

export function pageFields({ width, height }: Size, format: TileFormat): Fields {
  const { tile, channels, sampleType, hasAlpha, compression, colours = DEFAULT_COLOURS } = format;
  const isColour = channels === 3 || (channels === 4 && hasAlpha);
  const isYCbCr = isColour && compression === "jpeg" && colours !== "rgb";
  const kind = 1 + ["uint", "int", "float"].findIndex((name) => sampleType.startsWith(name));
  const perChannel = (value: number): Uint16Array => new Uint16Array(channels).fill(value);
  const extras = new Uint16Array(channels - (isColour ? 3 : 1));
  return {
    ImageWidth: Uint32Array.of(width),
    ImageLength: Uint32Array.of(height),
    BitsPerSample: perChannel(8 * SAMPLE_ARRAYS[sampleType].BYTES_PER_ELEMENT),
    Compression: Uint16Array.of(COMPRESSIONS[compression]),
    Photometric: Uint16Array.of(PHOTOMETRIC[isYCbCr ? "yCbCr" : isColour ? "rgb" : "blackIsZero"]),
    SamplesPerPixel: Uint16Array.of(channels),
    PlanarConfiguration: Uint16Array.of(1),
    Predictor: format.isPredicted ? Uint16Array.of(2) : undefined,
    TileWidth: Uint32Array.of(tile.width),
    TileLength: Uint32Array.of(tile.height),
    ExtraSamples: hasAlpha ? extras.fill(UNASSOCIATED_ALPHA, -1) : extras,
    SampleFormat: perChannel(kind),
    YCbCrSubsampling: isYCbCr ? Uint16Array.from(SUBSAMPLINGS[colours]) : undefined,
  };
}

/** A copy that fills the tile. Its edges are repeated, as JPEG would ring at a step. */
function padded(pixels: Raster, size: Size): Raster {
  const tile = crop(pixels, boundsOf(size));
  const { data, channels } = tile;
  const [used, row] = [pixels.width * channels, size.width * channels];
  for (let start = 0; start < pixels.height * row; start += row) {
    for (let i = start + used; i < start + row; i++) data[i] = data[i - channels];
  }
  for (let start = pixels.height * row; start < data.length; start += row) {
    data.copyWithin(start, start - row, start);
  }
  return tile;
}

function differenced({ data, width, channels }: Raster): Raster["data"] {
  const differences = data.slice();
  for (let start = 0, row = width * channels; start < data.length; start += row) {
    for (let i = start + channels; i < start + row; i++) differences[i] -= data[i - channels];
  }
  return differences;
}

/** @param pixels May be smaller than a tile. They must not change until the result is stored. */
export async function encodeTile(pixels: Raster, format: TileFormat): Promise<Uint8Array> {
  const { compression, quality = DEFAULT_QUALITY, colours = DEFAULT_COLOURS } = format;
  const tile = areaOf(pixels) < areaOf(format.tile) ? padded(pixels, format.tile) : pixels;
  if (compression === "jpeg") return encodeJpeg(tile as Raster<Uint8Array>, quality, colours);
  const bytes = bytesOf(format.isPredicted ? differenced(tile) : tile.data);
  if (compression === "deflate") return deflateOffThread(bytes, { chunkSize: 2 ** 16 });
  return compression === "lzw" ? encodeLzw(bytes) : bytes;
}
