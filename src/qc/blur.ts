// Blur by the activity test of PIQE (Venkatanath et al., 2015): once local contrast is normalised,
// a sharp block still varies and a blurred one does not. Featureless tissue is flagged too.

import { checkPositive } from "../core/checks.ts";
import { boundsOf } from "../core/geometry.ts";
import { checkRgb, type Mask, type Plane, type RgbImage } from "../core/raster.ts";
import { greyscale } from "../imaging/colour.ts";
import { removeSmall } from "../imaging/components.ts";
import { medianFilter, normalisedBlockVariance, padToMultiple } from "../imaging/filters.ts";
import { atMost, below } from "../imaging/masks.ts";
import { erode, square } from "../imaging/morphology.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import { type Finding, findingWithin } from "./check.ts";

/** The scale that the test was made for. On finer pixels it calls ordinary tissue blurred. */
export const BLUR_MPP = 0.44;

const BLOCK_SIDE = 16;
const WINDOW = { sigma: 7 / 6, radius: 3, border: "mirror" } as const;
const MAX_BLURRED_VARIANCE = 0.1;

export interface BlurOptions {
  /** Microns per pixel of the image, which sets the median filter. The image is not rescaled. */
  readonly mpp: number;
  /** The pixels to examine. By default, those darker than glass, less specks and rims. */
  readonly mask?: Mask;
}

export interface BlurFinding extends Finding {
  /** One value for each 16×16 block, counted from the top left. */
  readonly blockVariance: Plane;
}

function defaultForeground(grey: Plane): Mask {
  return erode(removeSmall(below(grey, 0.92 * 255), 64, 4), square(2));
}

export function findBlur(image: RgbImage, { mpp, mask }: BlurOptions): BlurFinding {
  checkRgb(image);
  checkPositive("mpp", mpp);
  const grey = medianFilter(greyscale(image), Math.round(BLUR_MPP / mpp + 1e-9));
  const padded = padToMultiple(grey, BLOCK_SIDE);
  const blockVariance = normalisedBlockVariance(padded, WINDOW, BLOCK_SIDE);
  const blurredBlocks = atMost(blockVariance, MAX_BLURRED_VARIANCE);
  const blurred = maskOverWindow(blurredBlocks, padded, boundsOf(image));
  return { ...findingWithin(mask ?? defaultForeground(grey), blurred), blockVariance };
}
