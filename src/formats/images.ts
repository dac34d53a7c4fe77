// Ordinary picture files, through sharp.

import { extname } from "node:path";
import type { Sharp } from "sharp";
import { HistoloomError, messageOf } from "../core/errors.ts";
import type { Size } from "../core/geometry.ts";
import { lazy } from "../core/lazy.ts";
import { createMask, type Labels, type Mask, type Raster } from "../core/raster.ts";

import { withJpegDensity, withPngDensity } from "./density.ts";

export type ImageFormat = "jpeg" | "png" | "tiff";

export interface ImageHeader extends Size {
  readonly channels: number;
  readonly sampleType: "uint8" | "uint16";
  /** From the recorded density, however implausible. */
  readonly mpp: number | undefined;
  readonly hasIccProfile: boolean;
}

export interface EncodeOptions {
  /** For JPEG, 1 to 100. Default 95. */
  readonly quality?: number;
  /** For JPEG: store colour at half the resolution. */
  readonly subsample?: boolean;
  /** Recorded in the file, if given. */
  readonly mpp?: number;
  /** For TIFF: JPEG tiles, with levels that halve. Otherwise it is lossless and has one level. */
  readonly pyramid?: boolean;
  /** For TIFF, in place of JPEG for a pyramid and deflate otherwise. */
  readonly compression?: "none" | "lzw" | "deflate" | "packbits" | "jpeg";
}

const FORMATS_BY_EXTENSION: Readonly<Record<string, ImageFormat>> = {
  ".jpg": "jpeg",
  ".jpeg": "jpeg",
  ".png": "png",
  ".tif": "tiff",
  ".tiff": "tiff",
};

const MICRONS_PER_INCH = 25_400;
const TILE_SIDE = 256;
const MAX_JPEG_SIDE = 65_500;

export const loadSharp = lazy(async () => (await import("sharp")).default);

export function imageFormatOf(path: string): ImageFormat | undefined {
  return FORMATS_BY_EXTENSION[extname(path).toLowerCase()];
}

async function reading<T>(bytes: Uint8Array, work: (image: Sharp) => Promise<T>): Promise<T> {
  const sharp = await loadSharp();
  try {
    return await work(sharp(bytes, { ignoreIcc: true, limitInputPixels: false }));
  } catch (cause) {
    const reason = messageOf(cause).split("\n")[0];
    throw new HistoloomError("corrupt", `the image does not decode (${reason})`, { cause });
  }
}

export function readImageHeader(bytes: Uint8Array): Promise<ImageHeader> {
  return reading(bytes, async (image) => {
    const { width, height, channels, depth, space, density, hasProfile } = await image.metadata();
    return {
      width,
      height,
      channels: space === "cmyk" ? 3 : channels,
      sampleType: depth === "ushort" ? "uint16" : "uint8",
      mpp: density ? MICRONS_PER_INCH / density : undefined,
      hasIccProfile: hasProfile,
    };
  });
}

/** The stored samples, with their own depth and channels. Palettes and CMYK become RGB. */
export async function decodeImage(bytes: Uint8Array): Promise<Raster> {
  const { channels, sampleType } = await readImageHeader(bytes);
  const isWide = sampleType === "uint16";
  return reading(bytes, async (image) => {
    // Asked for grey, sharp would drop the alpha channel, so grey is picked out of RGB.
    image.toColourspace(isWide ? "rgb16" : "srgb").raw({ depth: isWide ? "ushort" : "uchar" });
    if (channels === 1) image.toColourspace(isWide ? "grey16" : "b-w");
    const { data: raw, info } = await image.toBuffer({ resolveWithObject: true });
    const type = isWide ? Uint16Array : Uint8Array;
    const all = new type(raw.buffer, raw.byteOffset, raw.length / type.BYTES_PER_ELEMENT);
    const data = channels === 2 ? all.filter((_, i) => i % 4 === 0 || i % 4 === 3) : all;
    return { data, width: info.width, height: info.height, channels };
  });
}

/** Encodes one to four channels of 8 bits. */
export async function encodeImage(
  { data, width, height, channels }: Raster<Uint8Array>,
  format: ImageFormat,
  { quality = 95, subsample = false, mpp, pyramid = false, compression }: EncodeOptions = {},
): Promise<Buffer> {
  const sharp = await loadSharp();
  const raw = { width, height, channels: channels as 1 | 2 | 3 | 4 };
  const image = sharp(data, { raw, limitInputPixels: false });
  if (channels === 1) image.toColourspace("b-w");
  if (format === "tiff") {
    const resolution = mpp && { xres: 1000 / mpp, yres: 1000 / mpp, resolutionUnit: "cm" as const };
    const layout = pyramid && { pyramid, tile: true, tileWidth: TILE_SIDE, tileHeight: TILE_SIDE };
    const coding = { quality, compression: compression ?? (pyramid ? "jpeg" : "deflate") };
    return image.tiff({ ...layout, ...coding, ...resolution }).toBuffer();
  }
  if (format === "png") {
    const png = await image.png().toBuffer();
    return mpp ? withPngDensity(png, mpp) : png;
  }
  if (Math.max(width, height) > MAX_JPEG_SIDE) {
    throw new HistoloomError(
      "too-large",
      `A JPEG cannot hold ${width}×${height} pixels. Save a PNG or a TIFF.`,
    );
  }
  const chromaSubsampling = subsample ? "4:2:0" : "4:4:4";
  const jpeg = await image.jpeg({ quality, chromaSubsampling, optimiseCoding: false }).toBuffer();
  return mpp ? withJpegDensity(jpeg, mpp) : jpeg;
}

/** A grey PNG of 0 and 255. */
export function encodeMask({ data, width, height }: Mask): Promise<Buffer> {
  const grey = new Uint8Array(data.length);
  for (let i = 0; i < data.length; i++) grey[i] = data[i] === 0 ? 0 : 255;
  return encodeImage({ data: grey, width, height, channels: 1 }, "png");
}

/** Set wherever the first channel is nonzero. */
export async function decodeMask(bytes: Uint8Array): Promise<Mask> {
  const image = await decodeImage(bytes);
  const mask = createMask(image);
  for (let i = 0; i < mask.data.length; i++) mask.data[i] = image.data[i * image.channels] ? 1 : 0;
  return mask;
}

/** A grey PNG of 16 bits. */
export async function encodeLabels({ data, width, height }: Labels): Promise<Uint8Array> {
  if (data.some((label) => label > 0xffff)) {
    throw new HistoloomError(
      "too-large",
      "A PNG cannot number more than 65,535 objects. Cut the image up, or give it to histoloom run.",
    );
  }
  const sharp = await loadSharp();
  return sharp(Uint16Array.from(data), { raw: { width, height, channels: 1 } })
    .toColourspace("grey16")
    .png()
    .toBuffer();
}
