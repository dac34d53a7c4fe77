// The pixels of a NITF image: uncompressed, as JPEG, or as JPEG 2000.

import { HistoloomError } from "../../core/errors.ts";
import { areaOf, type Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { lazy } from "../../core/lazy.ts";
import { LIMITS } from "../../core/limits.ts";
import {
  allocateRaster,
  crop,
  type Raster,
  SAMPLE_ARRAYS,
  type SampleType,
  sampleTypeOf,
} from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import { decodeJpeg2000, readJpeg2000Size } from "../../formats/jpeg2000.ts";
import { swapBytes } from "../../formats/stored-tensors.ts";
import { type ByteSource, readStored } from "../../storage/byte-source.ts";
import type { SourceLevel } from "../tile-source.ts";
import { decodeEmbedded } from "./common.ts";
import type { TiledImage } from "./mosaic.ts";

export interface NitfLayout extends SourceLevel {
  /** Blocks. */
  readonly across: number;
  readonly down: number;
  readonly channels: number;
  readonly sampleType: SampleType;
  /** How bands are interleaved: by block, pixel or row, or in sequence. */
  readonly mode: string;
  /** Where the image's bytes lie in the file. */
  readonly start: number;
  readonly length: number;
}

const JPEG_START = Buffer.of(0xff, 0xd8, 0xff);

function openRaw(bytes: ByteSource, layout: NitfLayout): TiledImage {
  const { tileWidth, tileHeight, across, down, channels, sampleType, mode, start } = layout;
  const planeBytes = tileWidth * tileHeight * SAMPLE_ARRAYS[sampleType].BYTES_PER_ELEMENT;
  if (start + across * down * channels * planeBytes > bytes.size)
    throw damaged(bytes.name, "it is too short for the image that it declares");
  const [perColumn, perRow, perBand] = {
    P: [channels, channels * tileWidth, 1],
    R: [1, channels * tileWidth, tileWidth],
  }[mode] ?? [1, tileWidth, tileWidth * tileHeight];
  return {
    ...layout,
    async readTile(column, row, window, sink) {
      const block = row * across + column;
      const planes = range(channels).map((band) => {
        const index = mode === "S" ? band * across * down + block : block * channels + band;
        return readStored(bytes, start + planeBytes * index, planeBytes);
      });
      const stored = Buffer.concat(await Promise.all(planes));
      swapBytes(stored, sampleType);
      const samples = new SAMPLE_ARRAYS[sampleType](new Uint8Array(stored).buffer);
      const pixels = allocateRaster(window, channels, sampleType);
      for (let y = window.y, to = 0; y < window.y + window.height; y++)
        for (let x = window.x; x < window.x + window.width; x++)
          for (let band = 0; band < channels; band++)
            pixels.data[to++] = samples[x * perColumn + y * perRow + band * perBand];
      sink(pixels);
    },
  };
}

function checked(pixels: Raster, { channels, sampleType }: NitfLayout): Raster {
  if (pixels.channels === channels && sampleTypeOf(pixels.data) === sampleType) return pixels;
  throw new HistoloomError("corrupt", "its samples are not of the kind declared");
}

/** The blocks are JPEG files one after another, and nothing says where each begins. */
function openJpeg(bytes: ByteSource, layout: NitfLayout): TiledImage {
  const readBlocks = lazy(async () => {
    const stored = Buffer.from(await readStored(bytes, layout.start, layout.length));
    const starts: number[] = [];
    for (let at = stored.indexOf(JPEG_START); at >= 0; at = stored.indexOf(JPEG_START, at + 1))
      starts.push(at);
    return starts.map((start, i) => stored.subarray(start, starts[i + 1]));
  });
  return {
    ...layout,
    async readTile(column, row, window, sink) {
      const block = (await readBlocks())[row * layout.across + column];
      if (block === undefined) throw new HistoloomError("corrupt", "its JPEG is missing");
      sink(crop(checked(await decodeEmbedded(block), layout), window));
    },
  };
}

/** One codestream holds all the blocks, so the image is one tile. */
function openJpeg2000(bytes: ByteSource, layout: NitfLayout): TiledImage {
  const { width, height, channels } = layout;
  if (4 * areaOf(layout) * channels > LIMITS.tileBytes) {
    const message = `${bytes.name} is a JPEG 2000 of ${width}×${height} pixels, too large to decode whole. Translate it to GeoTIFF.`;
    throw new HistoloomError("too-large", message);
  }
  const isDeclared = (size: Size & { channels: number }): boolean =>
    size.width === width && size.height === height && size.channels === channels;
  const decode = lazy(async () => {
    const stored = await readStored(bytes, layout.start, layout.length);
    if (isDeclared(readJpeg2000Size(stored)))
      return checked(await decodeJpeg2000(stored, false), layout);
    throw new HistoloomError("corrupt", "its size is not the one declared");
  });
  return {
    width,
    height,
    tileWidth: width,
    tileHeight: height,
    readTile: async (_, __, window, sink) => sink(crop(await decode(), window)),
  };
}

/** By the code of the compression. */
export const BLOCK_READERS: ReadonlyMap<string, typeof openRaw> = new Map([
  ["NC", openRaw],
  ["C3", openJpeg],
  ["C8", openJpeg2000],
]);
