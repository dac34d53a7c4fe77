// Ink, dust and debris have colours that the two stains cannot add up to.

import { checkRgb, type RgbImage } from "../core/raster.ts";
import { anyChannelAtMost } from "../imaging/colour.ts";
import { removeSmall } from "../imaging/components.ts";
import { atLeast } from "../imaging/masks.ts";
import { STAINS, type Staining, stainAmount } from "../imaging/stains.ts";
import { type Finding, findingWithin } from "./check.ts";

export interface ResidualOptions {
  /** Default `he`. */
  readonly staining?: Staining;
  /** The least residual amount to flag. Default 0.005 for H&E and 0.013 for H-DAB. */
  readonly threshold?: number;
  /** Smaller specks are taken for nuclei. Default 150 pixels. */
  readonly minArea?: number;
}

const THRESHOLDS: Readonly<Record<Staining, number>> = { he: 0.005, hdab: 0.013 };
const RESIDUAL_STAIN = 2;

/** An optical density of 0.15 against a white of 240. */
const FOREGROUND_LEVEL = 205;

/** Only positive residuals count: negative ones are common in clean tissue. */
export function findResidual(image: RgbImage, options: ResidualOptions = {}): Finding {
  checkRgb(image);
  const { staining = "he", threshold = THRESHOLDS[staining], minArea = 150 } = options;
  const candidates = atLeast(stainAmount(image, STAINS[staining], RESIDUAL_STAIN), threshold);
  return findingWithin(
    anyChannelAtMost(image, FOREGROUND_LEVEL),
    removeSmall(candidates, minArea, 4),
  );
}
