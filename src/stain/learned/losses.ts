// SSIM and DSCSI as graphs, for their gradients, and the loss on the classifier's features. The two
// indices take batches of square images from 0 to 1, and agree with imaging/similarity.ts.

import { range } from "../../core/groups.ts";
import { sum } from "../../core/numbers.ts";
import { stackRows } from "../../core/tensor.ts";
import { type Gaussian, gaussianBlur } from "../../imaging/filters.ts";
import { LINEAR_TO_XYZ, ROOTS_TO_LAB } from "../../imaging/lab.ts";
import { DSCSI, SSIM } from "../../imaging/similarity.ts";
import type { Matrix3 } from "../../imaging/stains.ts";
import { withGradient } from "../../nn/gradients.ts";
import { apply, type Value } from "../../nn/graph.ts";
import { logSoftmax, tanh } from "../../nn/ops/activations.ts";
import {
  abs,
  add,
  clamp,
  div,
  exp,
  greater,
  log,
  mul,
  neg,
  pow,
  sqrt,
  square,
  sub,
  type Unary,
  where,
} from "../../nn/ops/arithmetic.ts";
import { matmul } from "../../nn/ops/matrices.ts";
import { mean } from "../../nn/ops/reductions.ts";
import { flatten, reshape, slice, split } from "../../nn/ops/shapes.ts";
import { transposeMatrix } from "../../stats/matrices.ts";

/** As two products with a banded matrix, which holds the border's rule and gives the gradient. */
function blurring({ graph, shape }: Value, window: Gaussian, inset: number = 0): Unary {
  const side = shape[2] as number;
  const responses = range(side).map((position) => {
    const impulse = { data: new Float32Array(side), width: side, height: 1 };
    impulse.data[position] = 1;
    return gaussianBlur(impulse, window).data.subarray(inset, side - inset);
  });
  const matrix = stackRows(responses, side - 2 * inset);
  const [across, down] = [graph.constant(matrix), graph.constant(transposeMatrix(matrix))];
  return (x) => matmul(down, matmul(x, across));
}

function likeness(a: Value, b: Value, floor: number): Value {
  return div(add(mul(mul(a, b), 2), floor), add(add(square(a), square(b)), floor));
}

export function ssimOf(a: Value, b: Value): Value {
  const blur = blurring(a, SSIM.window, SSIM.window.radius);
  const [meanA, meanB] = [blur(a), blur(b)];
  const covariance = sub(blur(mul(a, b)), mul(meanA, meanB));
  const variances = sub(blur(add(square(a), square(b))), add(square(meanA), square(meanB)));
  const structure = div(
    add(mul(covariance, 2), SSIM.contrastFloor),
    add(variances, SSIM.contrastFloor),
  );
  return mean(mul(likeness(meanA, meanB, SSIM.meanFloor), structure));
}

/** Apart from their common part, so that rounding gives a grey no colour. */
function mixChannels(images: Value, matrix: Matrix3): Value {
  const { graph, shape } = images;
  const common = slice(images, 1, 1, 2);
  const mixed = matmul(graph.constant(stackRows(matrix, 3)), flatten(sub(images, common), 2));
  const gains = graph.constant({ data: Float32Array.from(matrix, sum), shape: [3, 1, 1] });
  return add(reshape(mixed, shape), mul(common, gains));
}

/** A power above `knee` and a line below, as both sRGB and CIELAB have. */
function curve(x: Value, knee: number, power: Unary, line: Unary): Value {
  // The branch that is not taken must still have a finite gradient.
  return where(greater(x, knee), power(clamp(x, knee, 2)), line(x));
}

/** Lightness, plus an offset that no statistic here sees, then a and b. */
function labOf(images: Value): Value[] {
  const linear = curve(
    images,
    0.04045,
    (x) => exp(mul(log(div(add(x, 0.055), 1.055)), 2.4)),
    (x) => div(x, 12.92),
  );
  const roots = curve(
    mixChannels(linear, LINEAR_TO_XYZ),
    (6 / 29) ** 3,
    (x) => exp(div(log(x), 3)),
    (x) => add(mul(x, 841 / 108), 4 / 29),
  );
  return split(mixChannels(roots, ROOTS_TO_LAB), 1, 3);
}

/** `Math.atan2` for a `y` that is not negative. */
function angleOf(y: Value, x: Value): Value {
  const angle = sub(Math.PI / 2, apply("Atan", [div(x, add(y, 1e-20))]));
  return withGradient(angle, [y, x], (dy) => {
    const scaled = div(dy, add(add(square(x), square(y)), 1e-20));
    return [mul(scaled, x), neg(mul(scaled, y))];
  });
}

export function dscsiOf(first: Value, second: Value): Value {
  const blur = blurring(first, DSCSI.window);
  const length = (x: Value, y: Value, floor: number): Value =>
    sqrt(add(add(square(x), square(y)), floor));
  function local(values: Value): Record<"mean" | "residual" | "deviation", Value> {
    const centre = blur(values);
    const residual = sub(values, centre);
    return { mean: centre, residual, deviation: sqrt(add(blur(square(residual)), DSCSI.epsilon)) };
  }
  const [p, q] = [first, second].map((images) => {
    const [lightness, a, b] = labOf(images);
    const chroma = length(a, b, DSCSI.greyFloor);
    const [cos, sin] = [blur(div(a, chroma)), blur(div(b, chroma))];
    const spread = sub(1, length(cos, sin, DSCSI.epsilon));
    const greyness = blur(div(DSCSI.hueFloor, square(chroma)));
    return { lightness: local(lightness), chroma: local(chroma), cos, sin, spread, greyness };
  });
  const angle = angleOf(
    abs(sub(mul(p.sin, q.cos), mul(p.cos, q.sin))),
    add(add(mul(p.cos, q.cos), mul(p.sin, q.sin)), add(p.greyness, q.greyness)),
  );
  const covariance = blur(mul(p.lightness.residual, q.lightness.residual));
  const [contrast, structure, ...colour] = [
    likeness(p.lightness.deviation, q.lightness.deviation, DSCSI.lightnessFloor),
    div(
      add(abs(covariance), DSCSI.lightnessFloor),
      add(mul(p.lightness.deviation, q.lightness.deviation), DSCSI.lightnessFloor),
    ),
    mul(sub(1, tanh(div(sub(angle, DSCSI.hueLimit), DSCSI.hueSoftness))), 0.5),
    likeness(p.spread, q.spread, DSCSI.hueSpreadFloor),
    div(1, add(mul(square(sub(p.chroma.mean, q.chroma.mean)), DSCSI.chromaWeight), 1)),
    likeness(p.chroma.deviation, q.chroma.deviation, DSCSI.chromaFloor),
  ].map((map) => mean(map, [1, 2, 3]));
  // Opposite hues score exactly 0 in floats, where the power's slope is infinite.
  const colours = add(
    colour.reduce((a, b) => mul(a, b)),
    1e-12,
  );
  return mean(mul(mul(contrast, structure), pow(colours, DSCSI.colourPower)));
}

/** The Kullback–Leibler divergence of the features' softmaxes, over the number of features. */
export function featureLoss(wanted: Value, found: Value): Value {
  const logs = logSoftmax(wanted, 1);
  return mean(mul(exp(logs), sub(logs, logSoftmax(found, 1))));
}
