// Colour deconvolution (Ruifrok and Johnston, 2001). Every form is separable by channel, so each
// is three table look-ups per pixel.

import { withKernels } from "../core/kernels.ts";
import { clamp, dot } from "../core/numbers.ts";
import type { Plane, Rgb, RgbImage } from "../core/raster.ts";
import { type Mapping, recolouring } from "./recolour.ts";

/** By rows. */
export type Matrix3 = readonly [Rgb, Rgb, Rgb];

/** One row per stain: its optical density in red, green and blue. */
export type StainMatrix = Matrix3;

/** The optical density of each level, in natural units. Black counts as level 1. */
export const DENSITIES: Float64Array = new Float64Array(256).map((_, level) =>
  Math.log(255 / Math.max(level, 1)),
);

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
export function channelWeights(matrix: StainMatrix, stain: number): Rgb {
  const normal = cross(matrix[(stain + 1) % 3], matrix[(stain + 2) % 3]);
  const determinant = dot(normal, matrix[stain]);
  return triple((c) => normal[c] / determinant);
}

export function triple<T>(at: (index: number) => T): readonly [T, T, T] {
  return [at(0), at(1), at(2)];
}

export function transform(matrix: Matrix3, vector: Rgb): Rgb {
  return triple((row) => dot(matrix[row], vector));
}

export function invert(matrix: Matrix3): Matrix3 {
  const columns = triple((column) => channelWeights(matrix, column));
  return triple((row) => triple((column) => columns[column][row]));
}

export function unitVector(vector: Rgb): Rgb {
  const length = Math.hypot(...vector);
  return triple((c) => vector[c] / length);
}

/** Two stains, and the direction at right angles to both. */
export function withResidual([first, second]: readonly Rgb[]): StainMatrix {
  return [first, second, unitVector(cross(first, second))];
}

/**
 * The map of densities that turns each stain of `from` into that row of `to`, whose length is the
 * stain's gain.
 */
export function restaining(from: StainMatrix, to: StainMatrix): Matrix3 {
  const amounts = invert(from);
  return triple((c) =>
    transform(
      amounts,
      triple((stain) => to[stain][c]),
    ),
  );
}

/** Three factors within e to this power have a product that a float can hold. */
const MAX_EXPONENT = 27;

/** Prepares a linear map of every pixel's densities. White stays white. */
export function densityMapping(matrix: Matrix3): Mapping {
  const factors = new Float32Array(3 * 256 * 4);
  for (let i = 0; i < 3 * 256; i++) {
    for (let output = 0; output < 3; output++) {
      const density = clamp(
        matrix[output][i >> 8] * DENSITIES[i & 255],
        -MAX_EXPONENT,
        MAX_EXPONENT,
      );
      factors[4 * i + output] = (i < 256 ? 255 : 1) * Math.exp(-density);
    }
  }
  return recolouring((kernels, scratch) => {
    const tables = scratch.put(factors);
    return (rgb, count, target) => kernels.multiplyEntries(rgb, count, target, tables);
  });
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

/** On scikit-image's scale, where a density of 1 lets a millionth of the light through. */
export function scaledDensityOf(intensity: number): number {
  return Math.log(Math.max(intensity, 1e-6)) / Math.log(1e-6);
}

/** The amount of one stain, on the scale of `scaledDensityOf`. Negative amounts become 0. */
export function stainAmount(image: RgbImage, matrix: StainMatrix, stain: number): Plane {
  const weights = channelWeights(matrix, stain);
  return lookUpAndCombine(
    image,
    (channel, intensity) => weights[channel] * scaledDensityOf(intensity),
    {
      multiply: false,
      offset: 0,
      range: [0, Infinity],
    },
  );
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
