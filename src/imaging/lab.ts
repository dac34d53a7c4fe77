// CIELAB of sRGB, under D65.

import { range } from "../core/groups.ts";
import { withKernels } from "../core/kernels.ts";
import { lazy } from "../core/lazy.ts";
import { sum } from "../core/numbers.ts";
import type { Plane, Rgb, RgbImage } from "../core/raster.ts";
import { type Mapping, RUN, recolouring } from "./recolour.ts";
import { invert, type Matrix3, transform } from "./stains.ts";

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

/** White's place in the table of cube roots, which leaves room for rounding within 16 bits. */
const WHITE = 2 ** 16 - 4;
/** White's place in the table of sRGB levels. */
const LAST_PLACE = 2 ** 14 - 1;

const toXyz = lazy(() => {
  const parts = new Uint16Array(3 * 256 * 4);
  for (const level of range(256)) {
    const value = level / 255;
    const linear = WHITE * (value > 0.04045 ? ((value + 0.055) / 1.055) ** 2.4 : value / 12.92);
    for (const [axis, [red, green]] of LINEAR_TO_XYZ.entries()) {
      // Rounded as running sums, so that a grey has one place on all three axes.
      const ends = [0, red, red + green, 1].map((share) => Math.round(share * linear));
      for (const c of range(3)) parts[4 * (256 * c + level) + axis] = ends[c + 1] - ends[c];
    }
  }
  return parts;
});

const toRoot = lazy(() =>
  new Float32Array(2 ** 16).map((_, place) => {
    const share = place / WHITE;
    return share > (6 / 29) ** 3 ? Math.cbrt(share) : (841 / 108) * share + 4 / 29;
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
  return new Float32Array(12).map((_, i) => {
    const [row, column] = [i >> 2, i & 3];
    return column < 3 ? steps[column][row] - offset[row] : offset[row];
  });
}

function labOfRoots(roots: Rgb): Lab {
  const [lightness, a, b] = transform(ROOTS_TO_LAB, roots);
  return [lightness - LIGHTNESS_OFFSET, a, b];
}

const MAPS = {
  toLab: tabulate(labOfRoots),
  toPlaces: tabulate((xyz) => transform(invert(LINEAR_TO_XYZ), xyz)).map(
    (value) => value * LAST_PLACE,
  ),
};
const LAB_TO_ROOTS = invert(ROOTS_TO_LAB);

/** Lightness, a and b. */
export function toLab({ data, width, height }: RgbImage): Plane[] {
  const count = width * height;
  const stride = 16 * Math.ceil(count / 4);
  return withKernels((kernels, scratch) => {
    const planes = scratch.reserve(3 * stride);
    const [rgb, parts, roots, map] = [data, toXyz(), toRoot(), MAPS.toLab].map((array) =>
      scratch.put(array),
    );
    kernels.lookUpRoots(rgb, count, planes, stride, parts, roots);
    kernels.mixPlanes(planes, stride, count, map);
    return range(3).map((axis) => ({
      data: scratch.take(Float32Array, planes + axis * stride, count),
      width,
      height,
    }));
  });
}

/** Prepares a change of every pixel's CIELAB. Colours that leave sRGB are clipped. */
export function labMapping(affine: (colour: Lab) => Lab): Mapping {
  const change = tabulate((roots) => {
    const [lightness, a, b] = affine(labOfRoots(roots));
    return transform(LAB_TO_ROOTS, [lightness + LIGHTNESS_OFFSET, a, b]);
  });
  const stride = 4 * RUN;
  return recolouring((kernels, scratch) => {
    const tables = [toXyz(), toRoot(), change, MAPS.toPlaces, toLevel()];
    const [parts, roots, there, back, levels] = tables.map((table) => scratch.put(table));
    const planes = scratch.zeroed(3 * stride);
    return (rgb, count, target) => {
      kernels.lookUpRoots(rgb, count, planes, stride, parts, roots);
      kernels.mixPlanes(planes, stride, count, there);
      kernels.cubeRoots(planes, 3 * RUN);
      kernels.mixPlanes(planes, stride, count, back);
      kernels.lookUpLevels(planes, stride, count, levels, LAST_PLACE, target);
    };
  });
}
