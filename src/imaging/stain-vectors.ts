// Two ways to find the directions of haematoxylin and eosin among interleaved optical densities.

import { EigenvalueDecomposition } from "ml-matrix";
import { dot, sum } from "../core/numbers.ts";
import type { Rgb, RgbImage } from "../core/raster.ts";
import { channelWeights, DENSITIES, triple, unitVector, withResidual } from "./stains.ts";

export type StainPair = readonly [haematoxylin: Rgb, eosin: Rgb];

const TAIL = 0.01;
const BINS = 1024;
const SPARSITY = 0.1;
const MAX_ROUNDS = 100;
const SETTLED = 1e-8;

/** Interleaved. */
export function densitiesOf({ data }: RgbImage): Float32Array {
  const densities = new Float32Array(data.length);
  for (let i = 0; i < data.length; i++) densities[i] = DENSITIES[data[i]];
  return densities;
}

export interface Axes {
  /** Unit vectors, of falling deviation. */
  readonly axes: readonly Rgb[];
  readonly deviations: readonly number[];
}

/** @param scatter The sums of the products of `count` points' coordinates. */
export function axesOfScatter(scatter: number[][], count: number): Axes {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(scatter, {
    assumeSymmetric: true,
  });
  return {
    axes: triple((k) => triple((c) => eigenvectorMatrix.get(c, 2 - k))),
    deviations: triple((k) => Math.sqrt(Math.max(0, realEigenvalues[2 - k]) / count)),
  };
}

/** The principal axes of interleaved points, about `centre`. */
export function axesOf(points: Float32Array, [x0, y0, z0]: Rgb = [0, 0, 0]): Axes {
  let [xx, xy, xz, yy, yz, zz] = [0, 0, 0, 0, 0, 0];
  for (let i = 0; i < points.length; i += 3) {
    const x = points[i] - x0;
    const y = points[i + 1] - y0;
    const z = points[i + 2] - z0;
    xx += x * x;
    xy += x * y;
    xz += x * z;
    yy += y * y;
    yz += y * z;
    zz += z * z;
  }
  return axesOfScatter(
    [
      [xx, xy, xz],
      [xy, yy, yz],
      [xz, yz, zz],
    ],
    points.length / 3,
  );
}

/** Quantiles to within a bin of the values' range. Sorting would take longer than all the rest. */
function binnedQuantiles(values: Float32Array, shares: readonly number[]): number[] {
  let lowest = Infinity;
  let highest = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (values[i] < lowest) lowest = values[i];
    if (values[i] > highest) highest = values[i];
  }
  const perUnit = (BINS - 1) / (highest - lowest || 1);
  const counts = new Int32Array(BINS);
  for (let i = 0; i < values.length; i++) counts[((values[i] - lowest) * perUnit + 0.5) | 0]++;
  return shares.map((share) => {
    let bin = 0;
    for (let below = counts[0]; below < share * values.length; below += counts[bin]) bin++;
    return lowest + bin / perUnit;
  });
}

/** Two arrays that every fit reuses, as fresh ones would take longer than its arithmetic. */
const spare = [new Float32Array(0), new Float32Array(0)];

/** The result is valid until the next call with the same `slot`. */
function along(points: Float32Array, [x, y, z]: Rgb, slot: 0 | 1 = 0): Float32Array {
  if (spare[slot].length < points.length / 3) spare[slot] = new Float32Array(points.length / 3);
  const lengths = spare[slot].subarray(0, points.length / 3);
  for (let i = 0; i < lengths.length; i++)
    lengths[i] = x * points[3 * i] + y * points[3 * i + 1] + z * points[3 * i + 2];
  return lengths;
}

/** Haematoxylin is the one that absorbs more red. */
export function inOrder(a: Rgb, b: Rgb): StainPair {
  return a[0] > b[0] ? [a, b] : [b, a];
}

/**
 * Macenko et al. (2009): the extreme angles in a plane, by default that of the two largest singular
 * vectors.
 *
 * @param tail The share of the angles that lies beyond each stain.
 */
export function extremeStains(
  densities: Float32Array,
  { axes: [first, across] }: Axes = axesOf(densities),
  tail: number = TAIL,
): StainPair {
  const main = triple((c) => Math.sign(sum(first)) * first[c]);
  const [lengths, slopes] = [along(densities, main), along(densities, across, 1)];
  // No density is negative, so slopes are in the order of their angles.
  for (let i = 0; i < slopes.length; i++) slopes[i] /= Math.max(lengths[i], 1e-3);
  const [a, b] = binnedQuantiles(slopes, [tail, 1 - tail]).map((slope) =>
    unitVector(triple((c) => main[c] + slope * across[c])),
  );
  return inOrder(a, b);
}

/** Gives each pixel its best sparse amounts of the two stains, and then the stains their best directions. */
function refine(densities: Float32Array, [first, second]: StainPair): StainPair {
  const overlap = dot(first, second);
  const [firsts, seconds] = [along(densities, first), along(densities, second, 1)];
  const pulls = [new Float64Array(3), new Float64Array(3)];
  let together = 0;
  for (let i = 0; i < firsts.length; i++) {
    const p = firsts[i] - SPARSITY;
    const q = seconds[i] - SPARSITY;
    // The best amount of one, given that the other's is the best that is not negative.
    const a = Math.max(0, Math.min(p, (p - overlap * q) / (1 - overlap * overlap)));
    const b = Math.max(0, q - overlap * a);
    together += a * b;
    for (let c = 0; c < 3; c++) {
      pulls[0][c] += a * densities[3 * i + c];
      pulls[1][c] += b * densities[3 * i + c];
    }
  }
  const turned = (stain: Rgb, pull: Float64Array, other: Rgb): Rgb => {
    const direction = triple((c) => Math.max(0, pull[c] - together * other[c]));
    return direction.some(Boolean) ? unitVector(direction) : stain;
  };
  const next = turned(first, pulls[0], second);
  return [next, turned(second, pulls[1], next)];
}

/** Vahadane et al. (2016): a sparse non-negative factorisation, begun at Macenko's stains so that it needs no seed. */
export function sparseStains(densities: Float32Array): StainPair {
  let stains = extremeStains(densities);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const before = stains;
    stains = refine(densities, before);
    if (stains.every((stain, k) => dot(stain, before[k]) > 1 - SETTLED)) break;
  }
  return inOrder(...stains);
}

/** The 99th percentile of each stain's amount. */
export function peaksOf(densities: Float32Array, stains: StainPair): [number, number] {
  const peak = (stain: number): number =>
    binnedQuantiles(along(densities, channelWeights(withResidual(stains), stain)), [1 - TAIL])[0];
  return [peak(0), peak(1)];
}
