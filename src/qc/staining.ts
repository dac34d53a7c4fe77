// Whether an image shows the stains that it should: its own two are estimated, and their colours
// compared with those of the standard ones.

import { allocate } from "../core/buffers.ts";
import { checkChoice } from "../core/checks.ts";
import { checkRgb, type Rgb, type RgbImage } from "../core/raster.ts";
import {
  COLOUR_DIFFERENCES,
  type ColourDifference,
  labOfColour,
} from "../imaging/colour-difference.ts";
import { axesOf, extremeStains } from "../imaging/stain-vectors.ts";
import { quantilesOf } from "../stats/quartiles.ts";
import { matrixOf, type StainConversion } from "./separation.ts";

/** Unit vectors of optical density. The first absorbs more red, as haematoxylin does. */
export type DominantStains = readonly [Rgb, Rgb];

export interface DominantStainOptions {
  /** The level of glass. Default 240. */
  readonly i0?: number;
  /** The percentile of the angles that is taken at each end. Default 1. */
  readonly alpha?: number;
  /** The least density, in every channel, of a pixel that counts. Default 0.15. */
  readonly beta?: number;
}

export interface StainingOptions {
  /** Default `he`. */
  readonly staining?: StainConversion;
  /** The two differences must add up to less. Default 35. */
  readonly threshold?: number;
  /** Default `ciede2000`. */
  readonly metric?: ColourDifference;
  /** Closer estimates are one stain, as in a negative IHC. Default 0 for H&E and 25 for H-DAB. */
  readonly singleStainThreshold?: number;
  /** Default `cie76`. */
  readonly singleStainMetric?: ColourDifference;
}

export interface StainingVerdict {
  /** From the standard haematoxylin, and from eosin or DAB. NaN if no stains were found. */
  readonly differences: readonly [number, number];
  readonly isCorrect: boolean;
}

export const MAX_STAINING_DIFFERENCE = 35;

const NO_STAIN: Rgb = [Number.NaN, Number.NaN, Number.NaN];

/** Macenko et al. (2009). With fewer than three stained pixels, both are NaN. */
export function dominantStains(
  image: RgbImage,
  { i0 = 240, alpha = 1, beta = 0.15 }: DominantStainOptions = {},
): DominantStains {
  checkRgb(image);
  const { data } = image;
  const densityOf = new Float32Array(256).map((_, level) => -Math.log((level + 1) / i0));
  const palest = densityOf.findLastIndex((density) => density >= beta);
  const all = allocate(Float32Array, data.length);
  let [end, red, green, blue] = [0, 0, 0, 0];
  for (let i = 0; i < data.length; i += 3) {
    if (((palest - data[i]) | (palest - data[i + 1]) | (palest - data[i + 2])) < 0) continue;
    all[end] = densityOf[data[i]];
    all[end + 1] = densityOf[data[i + 1]];
    all[end + 2] = densityOf[data[i + 2]];
    red += all[end++];
    green += all[end++];
    blue += all[end++];
  }
  const [densities, count] = [all.subarray(0, end), end / 3];
  if (count < 3) return [NO_STAIN, NO_STAIN];
  const plane = axesOf(densities, [red / count, green / count, blue / count]);
  return extremeStains(densities, plane, alpha / 100);
}

export function compareStains(
  stains: DominantStains,
  options: StainingOptions = {},
): StainingVerdict {
  const { staining = "he", metric = "ciede2000", singleStainMetric = "cie76" } = options;
  const { threshold = MAX_STAINING_DIFFERENCE, singleStainThreshold = staining === "he" ? 0 : 25 } =
    options;
  for (const name of [metric, singleStainMetric])
    checkChoice("The colour difference", name, Object.keys(COLOUR_DIFFERENCES));
  const [first, second, haematoxylin, other] = [...stains, ...matrixOf(staining)].map((vector) =>
    labOfColour(vector.map((density) => Math.exp(-Math.max(density, 1e-6)))),
  );
  const difference = COLOUR_DIFFERENCES[metric];
  const [[a, b]] = [
    [difference(haematoxylin, first), difference(other, second)],
    [difference(haematoxylin, second), difference(other, first)],
  ].sort((one, two) => one[0] + one[1] - two[0] - two[1]);
  const isOneStain = COLOUR_DIFFERENCES[singleStainMetric](first, second) < singleStainThreshold;
  const differences: [number, number] = isOneStain ? [Math.min(a, b), 0] : [a, b];
  return { differences, isCorrect: differences[0] + differences[1] < threshold };
}

/** A slide's verdict, from the medians of its tiles' differences. Tiles without stains are left out. */
export function judgeStaining(
  tiles: readonly Pick<StainingVerdict, "differences">[],
  threshold: number = MAX_STAINING_DIFFERENCE,
): StainingVerdict {
  const [first, second] = [0, 1].map((stain) => {
    const known = tiles.map(({ differences }) => differences[stain]).filter(Number.isFinite);
    return quantilesOf(known, [0.5])[0];
  });
  return { differences: [first, second], isCorrect: first + second < threshold };
}
