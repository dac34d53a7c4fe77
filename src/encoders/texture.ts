// The default encoder: a colour-and-texture descriptor, written as a network without weights.
//
// At five scales, each pixel is softly classed by the local shape of its haematoxylin, as in Basic
// Image Features (Crosier and Griffin, 2010). The descriptor is the joint histograms of those
// shapes with other local properties. Only a small part, the colour histograms, sees the stain's
// strength, and turning a patch changes little.

import { sum as total } from "../core/numbers.ts";
import { apply, type Value } from "../nn/graph.ts";
import { add, clamp, div, exp, log, mul, neg, sqrt, square, sub } from "../nn/ops/arithmetic.ts";
import { convolve } from "../nn/ops/convolution.ts";
import { matmulTransposed } from "../nn/ops/matrices.ts";
import { averagePool, globalAveragePool } from "../nn/ops/pooling.ts";
import { max, mean, sum } from "../nn/ops/reductions.ts";
import { concat, flatten, reshape, slice, split } from "../nn/ops/shapes.ts";

/** Raise it whenever the features change, so that stored ones are not mixed with new ones. */
export const TEXTURE_VERSION = 1;

/** Five scales halve it down to 14 pixels. */
export const TEXTURE_INPUT_SIZE = 224;

const SCALES = 5;
const SAMPLED_SIDE = 56;
/** The histogram of a smaller map is noisy, and is weighted down in proportion. */
const RELIABLE_SIDE = 28;
/** The response that a pixel must exceed not to count as flat, in deviations of the patch. */
const FLATNESS = 0.1;
const SHARPNESS = 15;
/** Colour tells laboratories apart better than tissues, so it counts for less. */
const COLOUR_WEIGHT = 0.3;
/** Brings features near unit size, which regularised classifiers expect. */
const GAIN = 10;

const halve = averagePool(2);
const surroundings = averagePool(3, { stride: 1, padding: 1 });

/** A softmax over channels, for scores that cannot overflow. The operator would transpose them. */
function shares(scores: Value): Value {
  const powers = exp(scores);
  return mul(powers, div(1, sum(powers, [1], { keep: true })));
}

/** Shares of each pixel among evenly spaced bins. */
function softBins(map: Value, first: number, spacing: number, count: number): Value {
  const data = Float32Array.from({ length: count }, (_, bin) => bin);
  const centres = map.graph.constant({ data, shape: [count, 1, 1] });
  const position = clamp(div(sub(map, first), spacing), -1, count);
  return shares(clamp(mul(square(sub(position, centres)), -2), -20, 0));
}

/** @param floor The least deviation, so that the noise of blank glass is not magnified. */
function standardise(map: Value, floor: number): Value {
  const centred = sub(map, mean(map, [2, 3], { keep: true }));
  return div(centred, sqrt(add(mean(square(centred), [2, 3], { keep: true }), floor ** 2)));
}

function extendEdges(map: Value, margin: number): Value {
  const margins = map.graph.integers([0, 0, margin, margin, 0, 0, margin, margin]);
  const shape = map.shape.map((size, axis) => (axis < 2 ? size : (size as number) + 2 * margin));
  return apply("Pad", [map, margins], { shape }, { mode: "edge" });
}

/** Gaussian derivatives: the smoothed map, its gradient (2), its Laplacian and its shear (2). */
function jet(map: Value, sigma: number, stride: number): Value[] {
  const radius = Math.ceil(2.5 * sigma);
  const offsets = Array.from({ length: 2 * radius + 1 }, (_, i) => i - radius);
  const moment = (taps: number[], power: number): number =>
    total(taps.map((tap, i) => tap * offsets[i] ** power));
  const withMoment = (taps: number[], power: number, wanted: number): number[] =>
    taps.map((tap) => (tap * wanted) / moment(taps, power));
  const smooth = withMoment(
    offsets.map((x) => Math.exp(-0.5 * (x / sigma) ** 2)),
    0,
    1,
  );
  const slope = withMoment(
    offsets.map((x, i) => x * smooth[i]),
    1,
    sigma,
  );
  const bend = withMoment(
    offsets.map((x, i) => (x * x - moment(smooth, 2)) * smooth[i]),
    2,
    2 * sigma ** 2,
  );
  const filters: ((y: number, x: number) => number)[] = [
    (y, x) => smooth[y] * smooth[x],
    (y, x) => smooth[y] * slope[x],
    (y, x) => slope[y] * smooth[x],
    (y, x) => smooth[y] * bend[x] + bend[y] * smooth[x],
    (y, x) => smooth[y] * bend[x] - bend[y] * smooth[x],
    (y, x) => 2 * slope[y] * slope[x],
  ];
  const data = Float32Array.from(
    filters.flatMap((at) => offsets.flatMap((_, y) => offsets.map((_, x) => at(y, x)))),
  );
  const bank = map.graph.constant({
    data,
    shape: [filters.length, 1, offsets.length, offsets.length],
  });
  return split(convolve(extendEdges(map, radius), bank, { stride }), 1, filters.length);
}

function length(a: Value, b: Value): Value {
  return sqrt(add(square(a), square(b)));
}

/** Each but `coarser` holds shares that sum to 1 at every pixel. */
interface Structure {
  /** Edge, pale spot, dark spot, pale line, dark line, saddle, flat. */
  readonly shape: Value;
  readonly contrast: Value;
  /** How far the edges nearby run one way, as in fibres and palisades. */
  readonly alignment: Value;
  readonly coarser: Value;
}

function structureOf(map: Value, sigma: number): Structure {
  // A histogram needs no more than a sample of a large map's pixels.
  const stride = (map.shape[2] as number) > SAMPLED_SIDE ? 2 : 1;
  const [smoothed, dx, dy, laplacian, ...shears] = jet(map, sigma, stride);
  const [edge, shear] = [length(dx, dy), length(shears[0], shears[1])];
  const lines = [add(shear, laplacian), sub(shear, laplacian)].map((line) =>
    mul(line, Math.SQRT1_2),
  );
  const responses = concat(
    [mul(edge, 2), laplacian, neg(laplacian), ...lines, shear, add(mul(edge, 0), FLATNESS)],
    1,
  );
  const strongest = max(responses, [1], { keep: true });

  const nearby = (product: Value): Value => surroundings(halve(product));
  const anisotropy = length(nearby(sub(square(dx), square(dy))), nearby(mul(mul(dx, dy), 2)));
  return {
    shape: shares(mul(responses, div(SHARPNESS, strongest))),
    contrast: softBins(sqrt(strongest), 0.3, 0.25, 4),
    alignment: softBins(div(anisotropy, add(nearby(square(edge)), 1e-3)), 0.1, 0.2, 5),
    coarser: stride === 1 ? halve(smoothed) : smoothed,
  };
}

/** The root of each share (Hellinger's map), less that of an even histogram. */
function rooted(histogram: Value): Value {
  const bins = flatten(histogram);
  return sub(sqrt(bins), (bins.shape[1] as number) ** -0.5);
}

function jointHistogram(a: Value, b: Value): Value {
  const side = Math.min(a.shape[2] as number, b.shape[2] as number);
  const [rows, columns] = [a, b].map((maps) => {
    const factor = (maps.shape[2] as number) / side;
    return flatten(factor > 1 ? averagePool(factor)(maps) : maps, 2);
  });
  const histogram = rooted(div(matmulTransposed(rows, columns), side ** 2));
  return side < RELIABLE_SIDE ? mul(histogram, side / RELIABLE_SIDE) : histogram;
}

/** @param images RGB from 0 to 1. */
export function textureFeatures(images: Value): Value {
  const reduced = averagePool(4)(images);
  const colours = softBins(reshape(reduced, [-1, 1, 56, 56]), 1 / 24, 1 / 12, 12);
  const density = neg(log(add(reduced, 0.02)));
  const blueness = div(slice(density, 1, 0, 1), add(sum(density, [1], { keep: true }), 0.15));
  const hue = softBins(standardise(blueness, 0.01), -1, 1, 3);
  // Haematoxylin absorbs red light, and eosin hardly does.
  let map = standardise(neg(slice(images, 1, 0, 1)), 0.02);
  const tone = softBins(averagePool(4)(map), -1.5, 1, 4);

  const histograms = [
    mul(reshape(rooted(globalAveragePool(colours)), [images.shape[0], -1]), COLOUR_WEIGHT),
    jointHistogram(tone, hue),
  ];
  let finerShape: Value | undefined;
  for (let scale = 0; scale < SCALES; scale++) {
    const { shape, contrast, alignment, coarser } = structureOf(map, scale === 0 ? 0.8 : 1);
    const partners = [tone, hue, contrast, alignment, ...(finerShape ? [finerShape] : [])];
    histograms.push(
      ...partners.map((partner) => jointHistogram(shape, partner)),
      jointHistogram(alignment, tone),
    );
    finerShape = shape;
    map = coarser;
  }
  return mul(concat(histograms, 1), GAIN);
}
