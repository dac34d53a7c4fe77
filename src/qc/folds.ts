// A fold is two layers of tissue: darker, more saturated and richer in eosin than what surrounds
// it, over an area wider than a nucleus.

import { checkPositive } from "../core/checks.ts";
import { areaOf } from "../core/geometry.ts";
import { checkRgb, createMask, type Mask, type Plane, type RgbImage } from "../core/raster.ts";
import { greyscale, saturationAndDarkness } from "../imaging/colour.ts";
import { keepMarked } from "../imaging/components.ts";
import { above, below, countSet, intersection } from "../imaging/masks.ts";
import { disc, open } from "../imaging/morphology.ts";
import { STAINS, type Staining, stainAmount } from "../imaging/stains.ts";
import { valuesUnder, yenThreshold } from "../imaging/thresholds.ts";
import { type Finding, findingWithin } from "./check.ts";

/** The scale that the method was made for. */
export const FOLD_MPP = 1.76;

const NUCLEUS_MICRONS = 7;
const EOSIN = 1;

export interface FoldOptions {
  /** Microns per pixel of the image, which is not rescaled. */
  readonly mpp: number;
  /** Default `he`. Otherwise eosin plays no part. */
  readonly staining?: Staining;
  /** The tissue. By default, the pixels darker than glass. */
  readonly mask?: Mask;
}

export interface FoldFinding extends Finding {
  /** For saturation, darkness and, in H&E, eosin. Empty where there is no tissue. */
  readonly thresholds: readonly number[];
}

export function darkerThanGlass(image: RgbImage): Mask {
  return below(greyscale(image), 0.88 * 255);
}

function foldChannels(image: RgbImage, staining: Staining): Plane[] {
  const { saturation, darkness } = saturationAndDarkness(image);
  if (staining !== "he") return [saturation, darkness];
  return [saturation, darkness, stainAmount(image, STAINS.he, EOSIN)];
}

export function findFolds(
  image: RgbImage,
  { mpp, staining = "he", mask }: FoldOptions,
): FoldFinding {
  checkRgb(image);
  checkPositive("mpp", mpp);
  const tissue = mask ?? darkerThanGlass(image);
  const nothing = findingWithin(tissue, createMask(image));
  const tissueArea = countSet(tissue);
  if (tissueArea === 0) return { ...nothing, thresholds: [] };

  const channels = foldChannels(image, staining);
  const thresholds = channels.map((channel) => yenThreshold(valuesUnder(channel, tissue)));
  const passed = channels.map((channel, i) => above(channel, thresholds[i]));
  // Such a threshold has split ordinary tissue, not cut off a tail.
  if (passed.some((mask) => countSet(mask) > areaOf(image) / 2)) return { ...nothing, thresholds };

  const markers = open(passed.reduce(intersection), disc(Math.floor(NUCLEUS_MICRONS / mpp)));
  const [, , richInEosin] = passed;
  const folds = staining === "he" ? keepMarked(richInEosin, markers) : markers;
  const finding = findingWithin(tissue, folds);
  // The same fault, where glass hid it from the test above.
  return { ...(countSet(finding.flagged) > tissueArea / 2 ? nothing : finding), thresholds };
}
