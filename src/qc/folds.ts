// A fold is two layers of tissue: darker, more saturated and richer in eosin than what surrounds
// it, over an area wider than a nucleus.

import { checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf } from "../core/geometry.ts";
import { checkRgb, createMask, type Mask, type Plane, type RgbImage } from "../core/raster.ts";
import { greyscale, saturationAndDarkness } from "../imaging/colour.ts";
import { keepMarked } from "../imaging/components.ts";
import { above, atMost, below, countSet, intersection } from "../imaging/masks.ts";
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
  /** The surroundings, ideally three times as wide and as high. The thresholds then come from them. */
  readonly neighbourhood?: { readonly image: RgbImage; readonly mask: Mask };
  /** What is no wider than this is no fold. Default 7. */
  readonly nucleusMicrons?: number;
}

export interface FoldFinding extends Finding {
  /** For saturation, darkness and, in H&E, eosin. Empty where there is no tissue. */
  readonly thresholds: readonly number[];
  /** Where each is exceeded. Unless the staining is H&E, `eosin` is set everywhere. */
  readonly passed: Readonly<Record<"saturation" | "darkness" | "eosin", Mask>>;
}

export function darkerThanGlass(image: RgbImage): Mask {
  return below(greyscale(image), 0.88 * 255);
}

function foldChannels(image: RgbImage, staining: Staining): Plane[] {
  const { saturation, darkness } = saturationAndDarkness(image);
  if (staining !== "he") return [saturation, darkness];
  return [saturation, darkness, stainAmount(image, STAINS.he, EOSIN)];
}

/** From the first sample that holds tissue. Without any, nothing can pass. */
function thresholdsOf(
  channels: readonly Plane[],
  tissue: Mask,
  { staining = "he", neighbourhood }: FoldOptions,
): number[] {
  const yen = (planes: readonly Plane[], mask: Mask): number[] =>
    planes.map((plane) => yenThreshold(valuesUnder(plane, mask)));
  if (neighbourhood) {
    if (!neighbourhood.image || !neighbourhood.mask) {
      const message =
        "A neighbourhood needs both its image and its tissue mask. Give both, or neither.";
      throw new HistoloomError("invalid-argument", message);
    }
    checkRgb(neighbourhood.image);
    if (countSet(neighbourhood.mask) > 0)
      return yen(foldChannels(neighbourhood.image, staining), neighbourhood.mask);
  }
  return countSet(tissue) > 0 ? yen(channels, tissue) : [];
}

export function findFolds(image: RgbImage, options: FoldOptions): FoldFinding {
  const { mpp, staining = "he", nucleusMicrons = NUCLEUS_MICRONS, neighbourhood } = options;
  checkRgb(image);
  checkPositive("mpp", mpp);
  checkPositive("The size of a nucleus", nucleusMicrons);
  const tissue = options.mask ?? darkerThanGlass(image);
  const channels = foldChannels(image, staining);
  const thresholds = thresholdsOf(channels, tissue, options);
  const passed = channels.map((channel, i) => above(channel, thresholds[i] ?? Infinity));
  const [saturation, darkness, eosin = atMost(channels[0], Infinity)] = passed;
  const stages = { thresholds, passed: { saturation, darkness, eosin } };
  const nothing = { ...findingWithin(tissue, createMask(image)), ...stages };
  // Such a threshold has split ordinary tissue, not cut off a tail.
  if (passed.some((mask) => countSet(mask) > areaOf(image) / 2)) return nothing;

  const markers = open(passed.reduce(intersection), disc(Math.floor(nucleusMicrons / mpp)));
  const finding = findingWithin(tissue, staining === "he" ? keepMarked(eosin, markers) : markers);
  // The same fault, where glass hid it from the test above and no neighbourhood vouches for it.
  const isMostOfTissue = !neighbourhood && countSet(finding.flagged) > countSet(tissue) / 2;
  return isMostOfTissue ? nothing : { ...finding, ...stages };
}
