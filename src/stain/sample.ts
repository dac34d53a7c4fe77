// The stained pixels that a fit rests on, and whether they can carry one.

import { areaOf } from "../core/geometry.ts";
import { checkRgb, type Rgb, type RgbImage } from "../core/raster.ts";
import { GLASS_RAMP } from "../imaging/recolour.ts";
import { axesOf } from "../imaging/stain-vectors.ts";
import { DENSITIES, triple } from "../imaging/stains.ts";

export const USUAL_GLASS = 235;
export const ONE_STAIN_NOTICE = "it shows only one stain";

const PIXELS = { ofOneImage: 4096, ofMany: 2 ** 17 };
const PIXELS_PER_BLOCK = 64;
/** JPEG's chroma noise looks like a second stain in pixels, and averages out over this side. */
const BLOCK_SIDE = 8;
/** Dust, cracks and dim glass have no more difference between their channels. */
const MAX_GREY = 7;
const MIN_STAINED = { pixels: 64, share: 0.01 };
/** Blocks of one stain stray less than this from a line: in density, and as a share of their mean. */
const ONE_STAIN = { scatter: 0.01, share: 0.02 };
const GOLDEN = (Math.sqrt(5) - 1) / 2;

export interface StainSample {
  /** One row of stained pixels. */
  readonly pixels: RgbImage;
  readonly glass: number;
  /** If present, why no stains can be fitted. */
  readonly notice?: string;
}

/** The place of sample `i`, one from each stretch of `step`. The offsets never fall into columns. */
export function spreadIndex(i: number, step: number): number {
  const turns = i * GOLDEN;
  return Math.floor((i + turns - Math.floor(turns)) * step);
}

/** Copies the stained ones among `count` of the image's pixels, and returns how many bytes they are. */
function pickStained({ data }: RgbImage, count: number, palest: number, into: Uint8Array): number {
  const step = data.length / 3 / count;
  const paler = palest + 1;
  let end = 0;
  for (let i = 0; i < count; i++) {
    const at = 3 * spreadIndex(i, step);
    const red = data[at];
    const green = data[at + 1];
    const blue = data[at + 2];
    into[end] = red;
    into[end + 1] = green;
    into[end + 2] = blue;
    // Signs and not comparisons, whose branches would be mispredicted half the time.
    const isDark = (red - paler) | (green - paler) | (blue - paler);
    const isColoured =
      (MAX_GREY - Math.abs(red - green)) |
      (MAX_GREY - Math.abs(green - blue)) |
      (MAX_GREY - Math.abs(blue - red));
    end += 3 * ((isDark & isColoured) >>> 31);
  }
  return end;
}

/** The mean densities of up to `wanted` blocks, less those that are mostly glass. */
function blockDensities({ data, width, height }: RgbImage, wanted: number, palest: number): Rgb[] {
  const side = Math.min(BLOCK_SIDE, Math.ceil(Math.min(width, height) / 4));
  const across = Math.floor(width / side);
  const total = across * Math.floor(height / side);
  const count = Math.min(wanted, total);
  const blocks: Rgb[] = [];
  for (let i = 0; i < count; i++) {
    const block = spreadIndex(i, total / count);
    const corner = side * (width * Math.floor(block / across) + (block % across));
    let red = 0;
    let green = 0;
    let blue = 0;
    for (let y = 0; y < side; y++) {
      for (let x = 0, at = 3 * (corner + y * width); x < side; x++, at += 3) {
        red += DENSITIES[data[at]];
        green += DENSITIES[data[at + 1]];
        blue += DENSITIES[data[at + 2]];
      }
    }
    const area = side * side;
    if (Math.max(red, green, blue) >= area * DENSITIES[palest])
      blocks.push([red / area, green / area, blue / area]);
  }
  return blocks;
}

function isOneStain(blocks: readonly Rgb[]): boolean {
  if (blocks.length < 3) return true;
  const points = new Float32Array(3 * blocks.length);
  for (const [i, block] of blocks.entries()) points.set(block, 3 * i);
  const centre = triple(
    (c) => blocks.reduce((total, block) => total + block[c], 0) / blocks.length,
  );
  const [, scatter] = axesOf(points, centre).deviations;
  return scatter < Math.min(ONE_STAIN.scatter, ONE_STAIN.share * Math.hypot(...centre));
}

/** Takes pixels evenly from each image. The same images give the same sample. */
export function sampleStains(
  images: readonly RgbImage[],
  glass: number = USUAL_GLASS,
): StainSample {
  const palest = glass - GLASS_RAMP;
  const each = Math.min(PIXELS.ofOneImage, Math.ceil(PIXELS.ofMany / Math.max(1, images.length)));
  const picked = new Uint8Array(3 * each * images.length);
  const blocks: Rgb[] = [];
  let [seen, end] = [0, 0];
  for (const image of images) {
    checkRgb(image);
    const count = Math.min(each, areaOf(image));
    seen += count;
    end += pickStained(image, count, palest, picked.subarray(end));
    blocks.push(...blockDensities(image, Math.ceil(each / PIXELS_PER_BLOCK), palest));
  }
  const pixels = { data: picked.subarray(0, end), width: end / 3, height: 1, channels: 3 };
  const sample = { pixels, glass };
  if (pixels.width < Math.max(MIN_STAINED.pixels, MIN_STAINED.share * seen))
    return { ...sample, notice: "it is blank or has no colour" };
  return isOneStain(blocks) ? { ...sample, notice: ONE_STAIN_NOTICE } : sample;
}
