// How alike two images are: in structure (SSIM), and in structure and colour (DSCSI). Training has
// the same two as graphs, in stain/learned/losses.ts.

import { HistoloomError } from "../core/errors.ts";
import { boundsOf, expand, gridCells, intersect, relativeTo } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { mean } from "../core/numbers.ts";
import { checkRgb, crop, type Plane, type RgbImage } from "../core/raster.ts";
import { gaussianBlur } from "./filters.ts";
import { toLab } from "./lab.ts";

export const SSIM = {
  window: { sigma: 1.5, radius: 5, border: "mirror" },
  /** For levels from 0 to 1. */
  meanFloor: 0.01 ** 2,
  contrastFloor: 0.03 ** 2,
} as const;

export const DSCSI = {
  window: { sigma: 1, radius: 3, border: "mirror" },
  /** The difference of hues that scores a half, and the width of the fall around it. */
  hueLimit: 0.2 * Math.PI,
  hueSoftness: 0.35 * 0.2 * Math.PI,
  hueSpreadFloor: 0.0008,
  chromaWeight: 0.0008,
  chromaFloor: 16,
  lightnessFloor: 0.8,
  colourPower: 0.8,
  /** Under the chroma's root. It gives a grey no hue, where it would have any. */
  greyFloor: 0.01,
  /** Over the chroma squared, in the arctangent. A grey then agrees with every hue, and smoothly. */
  hueFloor: 0.001,
  /** Under every other root. */
  epsilon: 1e-6,
} as const;

/** Images are compared in pieces of this side, so that memory does not follow their size. */
const PIECE_SIDE = 512;

type Field = Float32Array;

/** Of one piece of the images: each map's value at a pixel. */
type Maps = (a: RgbImage, b: RgbImage) => ((pixel: number) => number)[];

/** @param reach How far a map looks around a pixel. @param inset The border that is left out. */
function meansOfMaps(a: RgbImage, b: RgbImage, maps: Maps, reach: number, inset: number): number[] {
  for (const image of [a, b]) checkRgb(image);
  if (a.width !== b.width || a.height !== b.height) {
    const message = `Images of ${a.width}×${a.height} and ${b.width}×${b.height} pixels cannot be compared. Give two of one size.`;
    throw new HistoloomError("invalid-argument", message);
  }
  if (Math.min(a.width, a.height) <= 2 * inset) {
    const message = `Images of ${a.width}×${a.height} pixels are too small to compare. Give at least ${2 * inset + 1} each way.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const scored = expand(boundsOf(a), -inset);
  const means: number[] = [];
  for (const core of gridCells(scored, { width: PIECE_SIDE, height: PIECE_SIDE })) {
    const piece = intersect(expand(core, reach), boundsOf(a));
    const { x: left, y: top, width, height } = relativeTo(core, piece);
    for (const [k, map] of maps(crop(a, piece), crop(b, piece)).entries()) {
      let total = 0;
      for (let y = top; y < top + height; y++)
        for (let x = left; x < left + width; x++) total += map(y * piece.width + x);
      means[k] = (means[k] ?? 0) + total / (scored.width * scored.height);
    }
  }
  return means;
}

function combine(a: Field, b: Field, operation: (x: number, y: number) => number): Field {
  const result = new Float32Array(a.length);
  for (let i = 0; i < a.length; i++) result[i] = operation(a[i], b[i]);
  return result;
}

const times = (a: Field, b: Field): Field => combine(a, b, (x, y) => x * y);

/** 1 where the two are equal, and less as their ratio grows. */
function likeness(a: number, b: number, floor: number): number {
  return (2 * a * b + floor) / (a * a + b * b + floor);
}

const ssimMaps: Maps = (first, second) =>
  range(3).map((channel) => {
    const { width, height } = first;
    const blur = (data: Field): Field => gaussianBlur({ data, width, height }, SSIM.window).data;
    // About the middle level, a variance loses fewer digits to the square of the mean.
    const [a, b] = [first, second].map(({ data }) =>
      new Float32Array(width * height).map((_, i) => data[3 * i + channel] / 255 - 0.5),
    );
    const [meanA, meanB, aa, bb, ab] = [a, b, times(a, a), times(b, b), times(a, b)].map(blur);
    return (i) =>
      (likeness(meanA[i] + 0.5, meanB[i] + 0.5, SSIM.meanFloor) *
        (2 * (ab[i] - meanA[i] * meanB[i]) + SSIM.contrastFloor)) /
      (aa[i] - meanA[i] ** 2 + bb[i] - meanB[i] ** 2 + SSIM.contrastFloor);
  });

/**
 * Structural similarity (Wang et al., 2004), averaged over the channels: 1 for equal images. It is
 * scikit-image's with `gaussian_weights=True` and `use_sample_covariance=False`.
 */
export function ssim(a: RgbImage, b: RgbImage): number {
  return mean(meansOfMaps(a, b, ssimMaps, SSIM.window.radius, SSIM.window.radius));
}

interface Local {
  readonly mean: Field;
  readonly residual: Field;
  readonly deviation: Field;
}

const dscsiMaps: Maps = (first, second) => {
  const { width, height } = first;
  const blur = (data: Field): Field => gaussianBlur({ data, width, height }, DSCSI.window).data;
  const length = (floor: number) => (x: number, y: number) => Math.sqrt(x * x + y * y + floor);
  function local(values: Field): Local {
    const mean = blur(values);
    const residual = combine(values, mean, (value, centre) => value - centre);
    const variance = blur(times(residual, residual));
    return { mean, residual, deviation: variance.map((v) => Math.sqrt(v + DSCSI.epsilon)) };
  }
  const [p, q] = [first, second].map((image) => {
    const [lightness, a, b] = toLab(image).map(({ data }: Plane) => data);
    const chroma = combine(a, b, length(DSCSI.greyFloor));
    const [cos, sin] = [a, b].map((axis) => blur(combine(axis, chroma, (x, y) => x / y)));
    const spread = combine(cos, sin, length(DSCSI.epsilon)).map((resultant) => 1 - resultant);
    const greyness = blur(chroma.map((value) => DSCSI.hueFloor / value ** 2));
    return { lightness: local(lightness), chroma: local(chroma), cos, sin, spread, greyness };
  });
  const covariance = blur(times(p.lightness.residual, q.lightness.residual));
  const [contrastP, contrastQ] = [p.lightness.deviation, q.lightness.deviation];
  return [
    (i) => likeness(contrastP[i], contrastQ[i], DSCSI.lightnessFloor),
    (i) =>
      (Math.abs(covariance[i]) + DSCSI.lightnessFloor) /
      (contrastP[i] * contrastQ[i] + DSCSI.lightnessFloor),
    (i) => {
      const across = Math.abs(p.sin[i] * q.cos[i] - p.cos[i] * q.sin[i]);
      const along = p.cos[i] * q.cos[i] + p.sin[i] * q.sin[i];
      const angle = Math.atan2(across, along + p.greyness[i] + q.greyness[i]);
      return 0.5 - 0.5 * Math.tanh((angle - DSCSI.hueLimit) / DSCSI.hueSoftness);
    },
    (i) => likeness(p.spread[i], q.spread[i], DSCSI.hueSpreadFloor),
    (i) => 1 / (1 + DSCSI.chromaWeight * (p.chroma.mean[i] - q.chroma.mean[i]) ** 2),
    (i) => likeness(p.chroma.deviation[i], q.chroma.deviation[i], DSCSI.chromaFloor),
  ];
};

/** The directional-statistics colour similarity index (Lee and Plataniotis, 2015): 0.99737 for equal images. */
export function dscsi(a: RgbImage, b: RgbImage): number {
  const [contrast, structure, ...colour] = meansOfMaps(a, b, dscsiMaps, 2 * DSCSI.window.radius, 0);
  return contrast * structure * colour.reduce((x, y) => x * y) ** DSCSI.colourPower;
}
