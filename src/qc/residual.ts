// Ink, dust and debris have colours that the two stains cannot add up to.

import { checkChoice, checkInteger } from "../core/checks.ts";
import { range } from "../core/groups.ts";
import { withKernels } from "../core/kernels.ts";
import { checkRgb, type Mask, type RgbImage } from "../core/raster.ts";
import { anyChannelAtMost } from "../imaging/colour.ts";
import { keepMarked, removeSmall } from "../imaging/components.ts";
import { union } from "../imaging/masks.ts";
import { disc, erode } from "../imaging/morphology.ts";
import { channelWeights, scaledDensityOf } from "../imaging/stains.ts";
import { type Finding, findingWithin } from "./check.ts";
import { pixelTables } from "./pixel-tables.ts";
import { matrixOf, type StainConversion } from "./separation.ts";

interface CommonOptions {
  /** Default `he`. */
  readonly staining?: StainConversion;
  /** Smaller specks are taken for nuclei. Default 150 pixels. */
  readonly minArea?: number;
}

export interface ResidualOptions extends CommonOptions {
  /** The least amount to flag. Default 0.005 for H&E and 0.013 for H-DAB. */
  readonly threshold?: number;
  /** Flag negative amounts too, though they are common in clean tissue. */
  readonly signed?: boolean;
  /** Which of the three amounts is tested. Default 2, the residual. */
  readonly stain?: number;
}

/** How far each amount may fall below zero, and the residual rise above it. */
export interface ResidualLimits {
  readonly c1Negative: number;
  readonly c2Negative: number;
  readonly c3Negative: number;
  readonly c3Positive: number;
}

export interface ResidualLimitOptions extends CommonOptions {
  /** Those left out are the staining's own. */
  readonly limits?: Partial<ResidualLimits>;
  /** Spares crowded nuclei: of what passes this limit, only areas that hold such a disc are kept. */
  readonly suppress?: {
    readonly limit: Exclude<keyof ResidualLimits, "c3Positive">;
    readonly radius: number;
  };
}

/** A pixel passes where a stain's amount, times the sign, reaches the limit. */
type Test = readonly [stain: number, sign: number, limit: number];

const HE_LIMITS = { c1Negative: 0.02, c2Negative: 0.005, c3Negative: 0.04, c3Positive: 0.005 };
const HDAB_LIMITS = { c1Negative: 0.09, c2Negative: 0.001, c3Negative: 0.01, c3Positive: 0.09 };
export const NEGATIVE_LIMITS = ["c1Negative", "c2Negative", "c3Negative"] as const;
const RESIDUAL_STAIN = 2;
const DENSITIES = Float64Array.from(range(256), (level) => scaledDensityOf(level / 255));

/** An optical density of 0.15 against a white of 240. */
const FOREGROUND_LEVEL = 205;

function findingOf(image: RgbImage, candidates: Mask, minArea: number = 150): Finding {
  const foreground = anyChannelAtMost(image, FOREGROUND_LEVEL);
  return findingWithin(foreground, removeSmall(candidates, minArea, 4));
}

/** The pixels that pass any of up to four tests, in one pass. */
function passing(
  { data, width, height }: RgbImage,
  staining: StainConversion,
  tests: readonly Test[],
): Mask {
  const weights = tests.map(([stain]) => channelWeights(matrixOf(staining), stain));
  const tables = pixelTables((channel, level, i) =>
    i < tests.length ? tests[i][1] * weights[i][channel] * DENSITIES[level] : 0,
  );
  const limits = new Float32Array(4).map((_, i) => tests[i]?.[2] ?? Infinity);
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(width * height);
    kernels.reachLimits(
      scratch.put(data),
      width * height,
      scratch.put(tables),
      scratch.put(limits),
      target,
    );
    return { data: scratch.take(Uint8Array, target, width * height), width, height };
  });
}

/** By one threshold on one amount. */
export function findResidual(image: RgbImage, options: ResidualOptions = {}): Finding {
  checkRgb(image);
  const { staining = "he", stain = RESIDUAL_STAIN, signed, minArea } = options;
  const { threshold = staining === "he" ? 0.005 : 0.013 } = options;
  checkInteger("The stain", stain, 0, 2);
  const tests = (signed ? [1, -1] : [1]).map((sign): Test => [stain, sign, threshold]);
  return findingOf(image, passing(image, staining, tests), minArea);
}

/** By four limits on the signed amounts, any of which flags a pixel. */
export function findResidualByLimits(image: RgbImage, options: ResidualLimitOptions = {}): Finding {
  checkRgb(image);
  const { staining = "he", suppress, minArea } = options;
  const limits = { ...(staining === "he" ? HE_LIMITS : HDAB_LIMITS), ...options.limits };
  const tests = NEGATIVE_LIMITS.map((name, stain): Test => [stain, -1, limits[name]]);
  tests.push([RESIDUAL_STAIN, 1, limits.c3Positive]);
  if (suppress === undefined) return findingOf(image, passing(image, staining, tests), minArea);
  checkChoice("The limit to suppress", suppress.limit, NEGATIVE_LIMITS);
  const suspect = passing(
    image,
    staining,
    tests.splice(NEGATIVE_LIMITS.indexOf(suppress.limit), 1),
  );
  const wide = keepMarked(suspect, erode(suspect, disc(suppress.radius)));
  return findingOf(image, union(wide, passing(image, staining, tests)), minArea);
}
