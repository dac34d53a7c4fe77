import { allocate } from "./buffers.ts";
import { HistoloomError } from "./errors.ts";
import { areaOf, boundsOf, intersect, type Rect, type Size } from "./geometry.ts";
import { LIMITS } from "./limits.ts";

/** Sample types go by their NumPy names. */
export const SAMPLE_ARRAYS = {
  uint8: Uint8Array,
  int8: Int8Array,
  uint16: Uint16Array,
  int16: Int16Array,
  uint32: Uint32Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
} as const;

export type SampleType = keyof typeof SAMPLE_ARRAYS;

export type Samples =
  | Uint8Array
  | Int8Array
  | Uint16Array
  | Int16Array
  | Uint32Array
  | Int32Array
  | Float32Array
  | Float64Array;

/** One value per pixel, row by row from the top left. */
export interface Plane<Data extends Samples = Float32Array> extends Size {
  readonly data: Data;
}

/** A binary image. Any nonzero value counts as set; our own masks hold 0 and 1. */
export type Mask = Plane<Uint8Array>;

/** 0 is background; objects are numbered from 1. */
export type Labels = Plane<Int32Array>;

/** Pixels row by row from the top left, with their channels interleaved. */
export interface Raster<Data extends Samples = Samples> extends Plane<Data> {
  readonly channels: number;
}

/** Three channels of 8 bits. */
export type RgbImage = Raster<Uint8Array>;

/**
 * Receives pixels that are only lent: it must copy what it keeps before it returns, and call no
 * kernel. Lending spares a decoder the allocation, which costs a fifth of its time.
 */
export type PixelSink = (pixels: Raster) => void;

export type Rgb = readonly [red: number, green: number, blue: number];

export function sampleTypeOf(data: Samples): SampleType {
  const types = Object.keys(SAMPLE_ARRAYS) as SampleType[];
  return types.find((type) => data instanceof SAMPLE_ARRAYS[type]) as SampleType;
}

export function bytesOf(data: ArrayBufferView): Uint8Array {
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
}

/** A raster with arbitrary content, for a caller that writes all of it. */
export function allocateRaster(size: Size, channels: number, type: SampleType): Raster {
  const { width, height } = size;
  const length = width * height * channels;
  if (length * SAMPLE_ARRAYS[type].BYTES_PER_ELEMENT > LIMITS.regionBytes) {
    throw new HistoloomError(
      "too-large",
      `${width}×${height} pixels are too many to hold at once. Read a smaller region or a coarser scale.`,
    );
  }
  return { data: allocate<Samples>(SAMPLE_ARRAYS[type], length), width, height, channels };
}

export function createRaster(
  size: Size,
  channels: number,
  type: SampleType,
  fill: number = 0,
): Raster {
  const raster = allocateRaster(size, channels, type);
  raster.data.fill(fill);
  return raster;
}

export function createMask({ width, height }: Size): Mask {
  return { data: allocate(Uint8Array, width * height).fill(0), width, height };
}

function channelsOf(image: Plane<Samples>): number {
  return (image as Partial<Raster>).channels ?? 1;
}

/** Copies `source` to (x, y) of a `target` of the same kind. What overhangs is left out. */
export function paste(target: Plane<Samples>, source: Plane<Samples>, x: number, y: number): void {
  const channels = channelsOf(target);
  const part = intersect({ x, y, width: source.width, height: source.height }, boundsOf(target));
  if (areaOf(part) === 0) return;
  if (source.width === target.width && x === 0) {
    const rowLength = target.width * channels;
    const rows = source.data.subarray(
      (part.y - y) * rowLength,
      (part.y - y + part.height) * rowLength,
    );
    target.data.set(rows, part.y * rowLength);
    return;
  }
  for (let row = part.y; row < part.y + part.height; row++) {
    const from = ((row - y) * source.width + part.x - x) * channels;
    const samples = source.data.subarray(from, from + part.width * channels);
    target.data.set(samples, (row * target.width + part.x) * channels);
  }
}

/** A copy of `rect`. Where it overhangs the image, it is zero. */
export function crop<Image extends Plane<Samples>>(image: Image, rect: Rect): Image {
  const { data, width, height } = createRaster(rect, channelsOf(image), sampleTypeOf(image.data));
  const cropped = { ...image, data, width, height };
  paste(cropped, image, -rect.x, -rect.y);
  return cropped;
}

export function copyOf(raster: Raster): Raster {
  return { ...raster, data: raster.data.slice() };
}

export function checkSameSize(a: Size, b: Size): void {
  if (a.width !== b.width || a.height !== b.height) {
    throw new HistoloomError(
      "invalid-argument",
      `Sizes differ: ${a.width}×${a.height} and ${b.width}×${b.height}. A mask must match its image.`,
    );
  }
}

export function checkRgb({ data, width, height, channels }: Raster): void {
  if (!(data instanceof Uint8Array) || channels !== 3 || data.length !== width * height * 3) {
    throw new HistoloomError(
      "invalid-argument",
      "Expected 8-bit RGB pixels. Read them with { rgb: true }.",
    );
  }
}
