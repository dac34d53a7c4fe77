// Filters have PyTorch's layout. Each of the two operators is the other's gradient.

import { type Dim, requireFixed, shapeError } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { apply, type Value } from "../graph.ts";
import { convolveInBlocks, suitsBlocks } from "./blocked-convolution.ts";
import { filterGradient } from "./filter-gradient.ts";
import { flatten, gather, reshape, sumTo, transpose } from "./shapes.ts";
import {
  checkImages,
  placesOf,
  reachOf,
  SPATIAL_AXES,
  type Window,
  windowAttributes,
} from "./windows.ts";

import { convolveByWinograd, suitsWinograd } from "./winograd.ts";

export interface ConvolveOptions extends Partial<Omit<Window, "kernel">> {
  readonly groups?: number;
  readonly bias?: Value;
}

export interface ConvolveTransposedOptions extends ConvolveOptions {
  /** Extra rows and columns at the far edges. */
  readonly outputPadding?: number;
}

function windowOf(
  filters: Value,
  { stride = 1, padding = 0, dilation = 1 }: ConvolveOptions,
): Window {
  const [, , kernel, across] = requireFixed(filters.shape, "The shape of filters");
  if (filters.shape.length === 4 && kernel === across) return { kernel, stride, padding, dilation };
  throw shapeError("A convolution", "filters must be square", filters.shape);
}

function biasGradient(dy: Value): Value {
  return reshape(sumTo(dy, [dy.shape[1], 1, 1]), [-1]);
}

/** The filters that undo the direction of a convolution: turned half round, with inputs for outputs. */
function reversed(filters: Value): Value {
  const [outputs, inputs, kernel] = filters.shape as number[];
  const backwards = Array.from({ length: kernel ** 2 }, (_, tap) => kernel ** 2 - 1 - tap);
  const byTap = gather(
    transpose(flatten(filters, 2), [2, 1, 0]),
    filters.graph.integers(backwards),
  );
  return reshape(transpose(byTap, [1, 2, 0]), [inputs, outputs, kernel, kernel]);
}

/** Spreads each place of `x` over its window, in maps of the given height and width. */
export function spread(
  x: Value,
  filters: Value,
  size: readonly number[],
  options: ConvolveOptions,
): Value {
  const window = windowOf(filters, options);
  const padding = reachOf(window) - 1 - window.padding;
  if (
    window.stride === 1 &&
    padding >= 0 &&
    (options.groups ?? 1) === 1 &&
    suitsBlocks(x, filters)
  ) {
    return convolve(x, reversed(filters), { ...window, padding });
  }
  const places = requireFixed(x.shape.slice(2), "In training, the height and width of a map");
  const covered = places.map(
    (count) => window.stride * (count - 1) + reachOf(window) - 2 * window.padding,
  );
  return transposedOperator(
    x,
    filters,
    size,
    covered.map((count, i) => size[i] - count),
    options,
  );
}

function transposedOperator(
  x: Value,
  filters: Value,
  size: readonly Dim[],
  outputPadding: readonly number[],
  options: ConvolveOptions,
): Value {
  const { groups = 1, bias } = options;
  const shape = [x.shape[0], (filters.shape[1] as number) * groups, ...size];
  const attributes = {
    ...windowAttributes(windowOf(filters, options)),
    group: groups,
    output_padding: outputPadding,
  };
  return apply("ConvTranspose", [x, filters, bias], { shape }, attributes);
}

/** @param filters outputs × inputs in a group × kernel × kernel. */
export function convolve(x: Value, filters: Value, options: ConvolveOptions = {}): Value {
  const { groups = 1, bias } = options;
  const window = windowOf(filters, options);
  const [outputs, inputs] = filters.shape as number[];
  const shape = [x.shape[0], outputs, ...placesOf("convolve", x, window)];
  if (x.shape[1] !== inputs * groups || outputs % groups !== 0) {
    throw shapeError(
      "convolve",
      `the channels do not fit ${groups} group(s)`,
      x.shape,
      filters.shape,
    );
  }
  if (groups === 1 && suitsWinograd(x, filters, window))
    return convolveByWinograd(x, filters, bias);
  const y =
    groups === 1 && suitsBlocks(x, filters)
      ? convolveInBlocks(x, filters, bias, window, shape)
      : apply(
          "Conv",
          [x, filters, bias],
          { shape },
          { ...windowAttributes(window), group: groups },
        );
  return withGradient(y, bias ? [x, filters, bias] : [x, filters], (dy) => [
    spread(dy, filters, x.shape.slice(2) as number[], { ...window, groups }),
    filterGradient(x, dy, window, groups),
    ...(bias ? [biasGradient(dy)] : []),
  ]);
}

/** @param filters inputs × outputs in a group × kernel × kernel. */
export function convolveTransposed(
  x: Value,
  filters: Value,
  options: ConvolveTransposedOptions = {},
): Value {
  const { groups = 1, bias, outputPadding = 0 } = options;
  const window = windowOf(filters, options);
  checkImages("convolveTransposed", x);
  if (x.shape[1] !== filters.shape[0]) {
    throw shapeError("convolveTransposed", "the channels differ", x.shape, filters.shape);
  }
  const growth = reachOf(window) - 2 * window.padding + outputPadding - window.stride;
  const size = SPATIAL_AXES.map((axis) =>
    x.graph.dimensions.derive(
      "spread",
      [x.shape[axis], window.stride, growth],
      (count) => count * window.stride + growth,
    ),
  );
  const y = transposedOperator(x, filters, size, [outputPadding, outputPadding], options);
  return withGradient(y, bias ? [x, filters, bias] : [x, filters], (dy) => [
    convolve(dy, filters, { ...window, groups }),
    filterGradient(dy, x, window, groups),
    ...(bias ? [biasGradient(dy)] : []),
  ]);
}
