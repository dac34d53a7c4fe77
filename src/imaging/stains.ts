// Colour deconvolution (Ruifrok and Johnston, 2001). Both forms are separable by channel, so each
// is three table look-ups per pixel.

import { withKernels } from "../core/kernels.ts";
import { dot } from "../core/numbers.ts";
import type { Plane, Rgb, RgbImage } from "../core/raster.ts";

/** One row per stain: its optical density in red, green and blue. */
export type StainMatrix = readonly [Rgb, Rgb, Rgb];

/** Haematoxylin, eosin or DAB, and the residual direction at right angles to both. */
export const STAINS = {
  he: [
    [0.651, 0.701, 0.29],
    [0.216, 0.801, 0.558],
    [0.316, -0.598, 0.736],
  ],
  hdab: [
    [0.849, 0.514, 0.124],
    [0.269, 0.568, 0.778],
    [0.418, -0.796, 0.437],
  ],
} as const satisfies Record<string, StainMatrix>;

export type Staining = keyof typeof STAINS;

function cross([a, b, c]: Rgb, [d, e, f]: Rgb): Rgb {
  return [b * f - c * e, c * d - a * f, a * e - b * d];
}

/** The volume that the stains' directions span: 1 at right angles, 0 if one is a mix of the others. */
export function independenceOf([a, b, c]: StainMatrix): number {
  return Math.abs(dot(cross(a, b), c)) / (Math.hypot(...a) * Math.hypot(...b) * Math.hypot(...c));
}

/** Column `stain` of the matrix's inverse: how much each channel's density counts towards it. */
function channelWeights(matrix: StainMatrix, stain: number): number[] {
  const normal = cross(matrix[(stain + 1) % 3], matrix[(stain + 2) % 3]);
  const determinant = normal.reduce((total, value, c) => total + value * matrix[stain][c], 0);
  return normal.map((value) => value / determinant);
}

interface Combination {
  readonly multiply: boolean;
  readonly offset: number;
  readonly range: readonly [number, number];
}

function lookUpAndCombine(
  { data, width, height }: RgbImage,
  entry: (channel: number, intensity: number) => number,
  { multiply, offset, range }: Combination,
): Plane {
  const tables = new Float32Array(3 * 256).map((_, i) => entry(i >> 8, (i & 255) / 255));
  const count = width * height;
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(4 * count);
    const rgb = scratch.put(data);
    kernels.lookUpAndCombine(rgb, count, scratch.put(tables), multiply, offset, ...range, target);
    return { data: scratch.take(Float32Array, target, count), width, height };
  });
}

/**
 * The amount of one stain on scikit-image's scale, where a density of 1 lets a millionth of the
 * light through. Negative amounts become 0.
 */
export function stainAmount(image: RgbImage, matrix: StainMatrix, stain: number): Plane {
  const weights = channelWeights(matrix, stain);
  const density = (intensity: number): number =>
    Math.log(Math.max(intensity, 1e-6)) / Math.log(1e-6);
  return lookUpAndCombine(image, (channel, intensity) => weights[channel] * density(intensity), {
    multiply: false,
    offset: 0,
    range: [0, Infinity],
  });
}

/**
 * The share of light that one stain absorbs, from 0 to 1, as CellProfiler's UnmixColors defines
 * it. The stain vectors need not have unit length.
 */
export function stainAbsorption(image: RgbImage, vectors: StainMatrix, stain: number): Plane {
  const epsilon = 1 / 512;
  const weights = channelWeights(vectors, stain).map((w) => w * Math.hypot(...vectors[stain]));
  // The first table carries the minus sign of 1 − transmission.
  const factor = (channel: number, intensity: number): number =>
    (channel === 0 ? -1 : 1) * (intensity + epsilon) ** weights[channel];
  return lookUpAndCombine(image, factor, { multiply: true, offset: 1 + epsilon, range: [0, 1] });
}
