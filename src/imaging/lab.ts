// CIELAB of sRGB, under D65.

import { areaOf } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { withKernels } from "../core/kernels.ts";
import { lazy } from "../core/lazy.ts";
import { sum } from "../core/numbers.ts";
import type { Plane, Rgb, RgbImage } from "../core/raster.ts";
import { invert, levelTables, type Matrix3, transform } from "./stains.ts";

/** Lightness from 0 to 100, then green to red, then blue to yellow. */
export type Lab = readonly [lightness: number, a: number, b: number];

/** Each row sums to 1, so that every grey has no chroma at all. */
export const LINEAR_TO_XYZ = [
  [0.412453, 0.35758, 0.180423],
  [0.212671, 0.71516, 0.072169],
  [0.019334, 0.119193, 0.950227],
].map((row) => row.map((weight) => weight / sum(row))) as unknown as Matrix3;

/** From the cube roots of X, Y and Z. Lightness is then 16 too high. */
export const ROOTS_TO_LAB: Matrix3 = [
  [0, 116, 0],
  [500, -500, 0],
  [0, 200, -200],
];
export const LIGHTNESS_OFFSET = 16;

const LAST_PLACE = 2 ** 14 - 1;
/** The vectors of this many pixels stay in the processor's cache. */
const RUN = 2048;

const toXyz = lazy(() =>
  levelTables((channel, level, axis) => {
    const value = level / 255;
    const linear = value > 0.04045 ? ((value + 0.055) / 1.055) ** 2.4 : value / 12.92;
    return linear * LINEAR_TO_XYZ[axis][channel];
  }),
);

const toLevel = lazy(() =>
  Uint8Array.from(range(LAST_PLACE + 1), (place) => {
    const linear = place / LAST_PLACE;
    return Math.round(
      255 * (linear > 0.0031308 ? 1.055 * linear ** (1 / 2.4) - 0.055 : 12.92 * linear),
    );
  }),
);

/** An affine function as the kernels take it. */
function tabulate(affine: (point: Rgb) => Rgb): Float32Array {
  const offset = affine([0, 0, 0]);
  const steps = [affine([1, 0, 0]), affine([0, 1, 0]), affine([0, 0, 1])];
  const columns = steps.map((step) => step.map((value, i) => value - offset[i]));
  return Float32Array.from([...columns, offset].flatMap((column) => [...column, 0]));
}

function labOfRoots(roots: Rgb): Lab {
  const [lightness, a, b] = transform(ROOTS_TO_LAB, roots);
  return [lightness - LIGHTNESS_OFFSET, a, b];
}

/** Lightness, a and b. */
export function toLab({ data, width, height }: RgbImage): Plane[] {
  const count = width * height;
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(16 * count);
    const maps = [scratch.put(toXyz()), scratch.put(tabulate(labOfRoots))];
    kernels.compressColours(scratch.put(data), count, ...maps, target);
    const vectors = scratch.view(Float32Array, target, 4 * count);
    return range(3).map((axis) => {
      const plane = new Float32Array(count);
      for (let i = 0; i < count; i++) plane[i] = vectors[4 * i + axis];
      return { data: plane, width, height };
    });
  });
}

/** Prepares a change of every pixel's CIELAB. Colours that leave sRGB are clipped. */
export function labMapping(affine: (colour: Lab) => Lab): (image: RgbImage) => RgbImage {
  const [toRoots, toLinear] = [invert(ROOTS_TO_LAB), invert(LINEAR_TO_XYZ)];
  const change = tabulate((roots) => {
    const [lightness, a, b] = affine(labOfRoots(roots));
    return transform(toRoots, [lightness + LIGHTNESS_OFFSET, a, b]);
  });
  const toPlaces = tabulate((xyz) => transform(toLinear, xyz)).map((value) => value * LAST_PLACE);
  return (image) =>
    withKernels((kernels, scratch) => {
      const count = areaOf(image);
      const [rgb, vectors] = [scratch.put(image.data), scratch.reserve(16 * RUN)];
      const there = [scratch.put(toXyz()), scratch.put(change)];
      const back = [scratch.put(toPlaces), scratch.put(toLevel()), LAST_PLACE];
      for (let first = 0; first < count; first += RUN) {
        const [pixels, length] = [rgb + 3 * first, Math.min(RUN, count - first)];
        kernels.compressColours(pixels, length, ...there, vectors);
        kernels.expandColours(vectors, length, ...back, pixels);
      }
      return { ...image, data: scratch.take(Uint8Array, rgb, 3 * count) };
    });
}
