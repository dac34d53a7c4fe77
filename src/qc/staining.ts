// Whether an image shows the stains that it should: its own two are estimated, and their colours
// compared with those of the standard ones.

import { checkChoice } from "../core/checks.ts";
import { areaOf } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import { dot } from "../core/numbers.ts";
import { checkRgb, type Rgb, type RgbImage } from "../core/raster.ts";
import {
  COLOUR_DIFFERENCES,
  type ColourDifference,
  labOfColour,
} from "../imaging/colour-difference.ts";
import { percentilesOf } from "../imaging/percentiles.ts";
import { axesOfScatter, inOrder } from "../imaging/stain-vectors.ts";
import { triple, unitVector } from "../imaging/stains.ts";
import { quantilesOf } from "../stats/quartiles.ts";
import { pixelTables } from "./pixel-tables.ts";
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

/** Sums of this many pixels stay exact enough in 32 bits. */
const RUN = 1024;

/** The two directions in which the stained pixels vary most, unless there are too few of those. */
function mainPlane({ data }: RgbImage, tables: Float32Array): [Rgb, Rgb] | undefined {
  const totals = new Float64Array(12);
  withKernels((kernels, scratch) => {
    const [rgb, entries, target] = [scratch.put(data), scratch.put(tables), scratch.reserve(48)];
    const sums = scratch.view(Float32Array, target, 12);
    for (let at = 0; at < data.length; at += 3 * RUN) {
      kernels.sumDensities(rgb + at, Math.min(RUN, (data.length - at) / 3), entries, target);
      for (let i = 0; i < 12; i++) totals[i] += sums[i];
    }
  });
  const [r, g, b, count, rr, gg, bb, , rg, gb, br] = totals;
  if (count < 3) return undefined;
  const scatter = [
    [rr, rg, br],
    [rg, gg, gb],
    [br, gb, bb],
  ].map((row, i) => row.map((product, j) => product - (totals[i] * totals[j]) / count));
  const [main, across] = axesOfScatter(scatter, count).axes;
  // Pointing at the data keeps their angles away from the jump at ±π.
  const sign = dot(main, [r, g, b]) < 0 ? -1 : 1;
  return [triple((c) => sign * main[c]), across];
}

/**
 * Macenko et al. (2009), on every stained pixel and with exact percentiles, where `extremeStains`
 * takes a sample's densities. With fewer than three stained pixels, both are NaN.
 */
export function dominantStains(
  image: RgbImage,
  { i0 = 240, alpha = 1, beta = 0.15 }: DominantStainOptions = {},
): DominantStains {
  checkRgb(image);
  const densities = new Float64Array(256).map((_, level) => -Math.log((level + 1) / i0));
  const tablesAlong = (axes: readonly Rgb[]): Float32Array =>
    pixelTables((channel, level, lane) =>
      lane < 3 ? densities[level] * (axes[lane]?.[channel] ?? 0) : Number(densities[level] < beta),
    );
  const plane = mainPlane(image, tablesAlong(triple((axis) => triple((c) => Number(c === axis)))));
  if (plane === undefined) return [NO_STAIN, NO_STAIN];
  const turns = withKernels((kernels, scratch) => {
    const target = scratch.reserve(4 * areaOf(image));
    kernels.measureTurns(
      scratch.put(image.data),
      areaOf(image),
      scratch.put(tablesAlong(plane)),
      target,
    );
    return scratch.take(Float32Array, target, areaOf(image));
  });
  const [a, b] = percentilesOf(turns, [alpha, 100 - alpha], { positiveOnly: true }).map((turn) =>
    unitVector(triple((c) => (1 - Math.abs(turn - 2)) * plane[0][c] + (turn - 2) * plane[1][c])),
  );
  return inOrder(a, b);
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
