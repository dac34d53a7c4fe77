// The gradient of a convolution's filters: for each tap, the input as that tap saw it, times the
// output's gradient, summed over all places. ONNX has no operator for it. Each form below is the
// fastest for its kind of layer, and most of their time goes to copying, not multiplying.

import { countOf } from "../../core/tensor.ts";
import { requireFixed } from "../dimensions.ts";
import { apply, type Value } from "../graph.ts";
import { matmulTransposed } from "./matrices.ts";
import { concat, flatten, type Margin, pad, reshape, slice, sumTo, transpose } from "./shapes.ts";
import { reachOf, type Window, windowAttributes } from "./windows.ts";

/** With fewer places, a product for each image costs more than gathering the whole batch. */
const MIN_PLACES_PER_IMAGE = 400;

function sizesOf({ shape }: Value): readonly number[] {
  return requireFixed(
    shape.slice(1),
    "In training, the channels, height and width of a convolution",
  );
}

function along(axis: number, margin: Margin): Margin[] {
  return axis === 2 ? [margin, [0, 0]] : [margin];
}

/** What each tap sees along one axis at `places` places, stacked on the channels. */
function stackTaps(x: Value, axis: number, places: number, window: Window): Value {
  const { kernel, stride, padding, dilation } = window;
  const span = stride * (places - 1) + 1;
  const size = x.shape[axis] as number;
  const starts = Array.from({ length: kernel }, (_, tap) => tap * dilation - padding);
  if (stride === 1) {
    return concat(
      starts.map((start) => pad(x, along(axis, [-start, start + span - size]))),
      1,
    );
  }
  const padded = pad(x, along(axis, [padding, padding]));
  const views = starts.map((start) => {
    const bounds = [start + padding, start + padding + span, axis, stride];
    const inputs = bounds.map((bound) => x.graph.integers([bound]));
    return apply("Slice", [padded, ...inputs], { shape: x.shape.with(axis, places) });
  });
  return concat(views, 1);
}

/** Multiplies every channel of `a` with every channel of `b`, and sums over pixels and images. */
function correlate(a: Value, b: Value): Value {
  const products = matmulTransposed(flatten(a, 2), flatten(b, 2));
  return sumTo(products, products.shape.slice(1));
}

/** For large maps. Where it copies less, the taps across shift the gradient instead of the input. */
function byShifts(x: Value, dy: Value, window: Window): Value {
  const { kernel, stride, padding, dilation } = window;
  const [inputs, , width] = sizesOf(x);
  const [outputs, rows, columns] = sizesOf(dy);
  if (stride > 1 || outputs >= kernel * inputs) {
    const seen = stackTaps(stackTaps(x, 3, columns, window), 2, rows, window);
    return transpose(reshape(correlate(dy, seen), [outputs, kernel, kernel, inputs]), [0, 3, 1, 2]);
  }
  const mirrored = { ...window, padding: -padding, dilation: -dilation };
  const products = correlate(stackTaps(dy, 3, width, mirrored), stackTaps(x, 2, rows, window));
  return transpose(reshape(products, [kernel, outputs, kernel, inputs]), [1, 3, 2, 0]);
}

/** For small maps with many channels: with channels last, a pixel is one block to copy. */
function byGathering(x: Value, dy: Value, window: Window): Value {
  const { kernel, stride, padding, dilation } = window;
  const [inputs, , width] = sizesOf(x);
  const [outputs, rows, columns] = sizesOf(dy);
  const offsetsOf = (down: number, across: number, step: number): number[] =>
    Array.from(
      { length: down * across },
      (_, i) => step * (Math.floor(i / across) * (width + 2 * padding) + (i % across)),
    );
  const taps = offsetsOf(kernel, kernel, dilation);
  const indices = offsetsOf(rows, columns, stride).flatMap((place) =>
    taps.map((tap) => place + tap),
  );

  const border: Margin = [padding, padding];
  const [batch] = x.shape;
  const pixels = reshape(pad(transpose(x, [0, 2, 3, 1]), [border, border, [0, 0]]), [
    batch,
    -1,
    inputs,
  ]);
  const shape = [batch, indices.length, inputs];
  const seen = apply("Gather", [pixels, x.graph.integers(indices)], { shape }, { axis: 1 });
  const operands = [
    reshape(transpose(dy, [0, 2, 3, 1]), [-1, outputs]),
    reshape(seen, [-1, taps.length * inputs]),
  ] as const;
  const products = apply(
    "Gemm",
    operands,
    { shape: [outputs, taps.length * inputs] },
    { transA: 1 },
  );
  const byTap = transpose(reshape(products, [outputs, taps.length, inputs]), [0, 2, 1]);
  return reshape(byTap, [outputs, inputs, kernel, kernel]);
}

/** For groups: a convolution in which the batch is the channels, and the gradient the filters. */
function byConvolving(x: Value, dy: Value, window: Window, groups: number): Value {
  const { kernel, stride, dilation } = window;
  const [inputs, height, width] = sizesOf(x);
  const [outputs, ...places] = sizesOf(dy);
  const grouped = transpose(
    reshape(x, [x.shape[0], groups, inputs / groups, height, width]),
    [2, 1, 0, 3, 4],
  );
  const images = reshape(grouped, [inputs / groups, -1, height, width]);
  const swapped = { ...window, stride: dilation, dilation: stride };
  // A stride can leave pixels over, which then make taps that the filter does not have.
  const taps = [height, width].map((size, i) => {
    const spare = size + 2 * window.padding - reachOf({ ...swapped, kernel: places[i] });
    return Math.floor(spare / dilation) + 1;
  });
  const products = apply(
    "Conv",
    [images, transpose(dy, [1, 0, 2, 3])],
    { shape: [inputs / groups, outputs, ...taps] },
    { ...windowAttributes(swapped), kernel_shape: places, group: groups },
  );
  return transpose(slice(slice(products, 2, 0, kernel), 3, 0, kernel), [1, 0, 2, 3]);
}

export function filterGradient(x: Value, dy: Value, window: Window, groups: number): Value {
  if (groups > 1) return byConvolving(x, dy, window, groups);
  const [inputs] = sizesOf(x);
  const isLarge = countOf(sizesOf(dy).slice(1)) >= MIN_PLACES_PER_IMAGE;
  const suitsShifts = isLarge && (window.stride === 1 || inputs < 16);
  return (suitsShifts ? byShifts : byGathering)(x, dy, window);
}
