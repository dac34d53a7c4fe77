// Three tests for blur, each of 16×16 blocks. Featureless tissue is flagged by all of them.

import { checkPositive } from "../core/checks.ts";
import { boundsOf, type Size } from "../core/geometry.ts";
import { checkRgb, checkSameSize, type Mask, type Plane, type RgbImage } from "../core/raster.ts";
import { greyscale } from "../imaging/colour.ts";
import { removeSmall } from "../imaging/components.ts";
import { blockMeans, laplacianMagnitude, robertsChange } from "../imaging/edges.ts";
import {
  gaussianBlur,
  medianFilter,
  normalisedBlockVariance,
  padToMultiple,
} from "../imaging/filters.ts";
import { above, atMost, below, difference } from "../imaging/masks.ts";
import { dilate, erode, square } from "../imaging/morphology.ts";
import { STAINS, stainAmount } from "../imaging/stains.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import { otsuThreshold } from "../imaging/thresholds.ts";
import { type Finding, findingWithin } from "./check.ts";

/** The scale that the tests were made for. On finer pixels they call ordinary tissue blurred. */
export const BLUR_MPP = 0.44;

const BLOCK_SIDE = 16;
const WINDOW = { sigma: 7 / 6, radius: 3, border: "mirror" } as const;
const MAX_BLURRED_VARIANCE = 0.1;
const HAEMATOXYLIN = 0;

export interface BlurOptions {
  /** Microns per pixel of the image, which sets the median filter. The image is not rescaled. */
  readonly mpp: number;
  /** The pixels to examine. By default, those darker than glass, less specks and rims. */
  readonly mask?: Mask;
}

export interface EdgeBlurOptions extends Pick<BlurOptions, "mask"> {
  /** In grey levels: a block with a lower mean is blurred. Default 2 for Roberts, 5 for the Laplacian. */
  readonly threshold?: number;
}

export interface BlurFinding extends Finding {
  /** One value for each 16×16 block, counted from the top left. */
  readonly blockVariance: Plane;
}

function foregroundOf(grey: Plane, mask: Mask | undefined): Mask {
  if (mask) checkSameSize(grey, mask);
  return mask ?? erode(removeSmall(below(grey, 0.92 * 255), 64, 4), square(2));
}

function pixelsOf(blocks: Mask, image: Size): Mask {
  const extent = { width: BLOCK_SIDE * blocks.width, height: BLOCK_SIDE * blocks.height };
  return maskOverWindow(blocks, extent, boundsOf(image));
}

/**
 * The activity test of PIQE (Venkatanath et al., 2015): once local contrast is normalised, a sharp
 * block still varies and a blurred one does not.
 */
export function findBlur(image: RgbImage, { mpp, mask }: BlurOptions): BlurFinding {
  checkRgb(image);
  checkPositive("mpp", mpp);
  const grey = medianFilter(greyscale(image), Math.round(BLUR_MPP / mpp + 1e-9));
  const blockVariance = normalisedBlockVariance(
    padToMultiple(grey, BLOCK_SIDE),
    WINDOW,
    BLOCK_SIDE,
  );
  const blurred = pixelsOf(atMost(blockVariance, MAX_BLURRED_VARIANCE), image);
  return { ...findingWithin(foregroundOf(grey, mask), blurred), blockVariance };
}

/** Smoothing changes the edges of a sharp block, and hardly those of a blurred one. */
export function findBlurByRoberts(
  image: RgbImage,
  { threshold = 2, mask }: EdgeBlurOptions = {},
): Finding {
  checkRgb(image);
  const grey = greyscale(image);
  const foreground = foregroundOf(grey, mask);
  const change = robertsChange(grey, gaussianBlur(grey, { sigma: 1, border: "repeat" }));
  const blurred = below(blockMeans(change, foreground, BLOCK_SIDE), threshold);
  return findingWithin(foreground, pixelsOf(blurred, image));
}

/** For H&E. The rims of nuclei stay steep even out of focus, so they are left out of the mean. */
export function findBlurByLaplacian(
  image: RgbImage,
  { threshold = 5, mask }: EdgeBlurOptions = {},
): Finding {
  checkRgb(image);
  const grey = greyscale(image);
  const foreground = foregroundOf(grey, mask);
  const haematoxylin = stainAmount(image, STAINS.he, HAEMATOXYLIN);
  const nuclei = above(haematoxylin, otsuThreshold(haematoxylin.data));
  const rims = difference(dilate(nuclei, square(1)), erode(nuclei, square(1)));
  const means = blockMeans(laplacianMagnitude(grey), difference(foreground, rims), BLOCK_SIDE);
  return findingWithin(foreground, pixelsOf(below(means, threshold), image));
}

/** A blurred share in words. */
export function describeBlur(coverage: number | null): string {
  if (coverage === null) return "no tissue";
  if (coverage < 0.1) return "in focus";
  if (coverage < 0.3) return "slight or partial blur";
  return coverage < 0.7 ? "visible blur" : "severe blur";
}
