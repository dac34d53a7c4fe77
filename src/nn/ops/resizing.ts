// Resizing is linear and separable, so a matrix for each axis describes it, and gives its gradient.

import { clamp } from "../../core/numbers.ts";
import { requireFixed, type Shape } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { type Attributes, apply, type Value } from "../graph.ts";
import { mul } from "./arithmetic.ts";
import { matmul } from "./matrices.ts";
import { averagePool } from "./pooling.ts";
import { shapeValue, sumTo } from "./shapes.ts";
import { checkImages } from "./windows.ts";

/** PyTorch's `nearest`, and its `bilinear` without and with `align_corners`. */
export type Interpolation = "nearest" | "bilinear" | "bilinear-corners";

interface Method {
  readonly attributes: Attributes;
  /** Where in the source an output position lies. */
  sourceOf(position: number, from: number, to: number): number;
}

const METHODS: Readonly<Record<Interpolation, Method>> = {
  nearest: {
    attributes: {
      mode: "nearest",
      coordinate_transformation_mode: "asymmetric",
      nearest_mode: "floor",
    },
    sourceOf: (position, from, to) => Math.floor(Math.fround(position / Math.fround(to / from))),
  },
  bilinear: {
    attributes: { mode: "linear", coordinate_transformation_mode: "half_pixel" },
    sourceOf: (position, from, to) => ((position + 0.5) * from) / to - 0.5,
  },
  "bilinear-corners": {
    attributes: { mode: "linear", coordinate_transformation_mode: "align_corners" },
    sourceOf: (position, from, to) => (position * (from - 1)) / Math.max(1, to - 1),
  },
};

/** The share of source position `i` in output position `o`. */
type Weighting = (o: number, i: number, from: number, to: number) => number;

/** Maps rows, then columns, to the given size. */
function reweight(x: Value, size: Shape, weighting: Weighting): Value {
  const [rows, columns, height, width] = requireFixed(
    [...x.shape.slice(2), ...size],
    "These heights and widths",
  );
  const matrix = (shape: number[], entry: (row: number, column: number) => number): Value => {
    const data = new Float32Array(shape[0] * shape[1]).map((_, i) =>
      entry(Math.floor(i / shape[1]), i % shape[1]),
    );
    return x.graph.constant({ data, shape });
  };
  const across = matrix([columns, width], (i, o) => weighting(o, i, columns, width));
  const down = matrix([height, rows], (o, i) => weighting(o, i, rows, height));
  return matmul(down, matmul(x, across));
}

function resizeGradient(dy: Value, x: Value, interpolation: Interpolation): Value {
  const [rows, columns] = x.shape.slice(2) as number[];
  const [down, across] = [(dy.shape[2] as number) / rows, (dy.shape[3] as number) / columns];
  if (rows === 1 && columns === 1) return sumTo(dy, x.shape);
  if (interpolation === "nearest" && Number.isInteger(down) && down === across) {
    return mul(averagePool(down)(dy), down ** 2);
  }
  const { sourceOf } = METHODS[interpolation];
  return reweight(dy, [rows, columns], (i, o, to, from) =>
    Math.max(0, 1 - Math.abs(clamp(sourceOf(o, from, to), 0, from - 1) - i)),
  );
}

function resizeBy(x: Value, size: Shape, interpolation: Interpolation, scales?: Value): Value {
  const shape = [...x.shape.slice(0, 2), ...size];
  const sizes = scales ? undefined : shapeValue(x.graph, shape);
  const y = apply(
    "Resize",
    [x, undefined, scales, sizes],
    { shape },
    METHODS[interpolation].attributes,
  );
  return withGradient(y, [x], (dy) => [resizeGradient(dy, x, interpolation)]);
}

/** @param size Height and width: fixed, or those of another value. */
export function resize(x: Value, size: Shape, interpolation: Interpolation = "bilinear"): Value {
  checkImages("resize", x);
  return resizeBy(x, size, interpolation);
}

/** Enlarges maps by a whole factor. */
export function upsample(
  factor: number,
  interpolation: Interpolation = "nearest",
): (x: Value) => Value {
  return (x) => {
    checkImages("upsample", x);
    const size = x.shape.slice(2).map((dim) => x.graph.dimensions.product([dim, factor]) ?? dim);
    const scales = x.graph.constant({ data: Float32Array.of(1, 1, factor, factor), shape: [4] });
    return resizeBy(x, size, interpolation, scales);
  };
}

/** Averages maps down to `bins` × `bins`, with PyTorch's overlapping bins. */
export function adaptiveAveragePool(bins: number): (x: Value) => Value {
  return (x) =>
    reweight(x, [bins, bins], (o, i, from) => {
      const [start, end] = [Math.floor((o * from) / bins), Math.ceil(((o + 1) * from) / bins)];
      return i >= start && i < end ? 1 / (end - start) : 0;
    });
}
