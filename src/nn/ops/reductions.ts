import { countOf } from "../../core/tensor.ts";
import { axisOf, isFixed, type Shape } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { apply, type Graph, type Value } from "../graph.ts";
import { cast, div, equal, mul } from "./arithmetic.ts";
import { reshape, shapeValue, sumTo } from "./shapes.ts";

export interface ReduceOptions {
  /** Leave the reduced axes in place, at size 1. */
  readonly keep?: boolean;
}

/** Reduces the given axes, or all. */
export type Reduction = (x: Value, axes?: readonly number[], options?: ReduceOptions) => Value;

/** @param reduce Keeps the axes, which gives it the shape `kept`. */
function reduction(reduce: (x: Value, axes: number[], kept: Shape) => Value): Reduction {
  return (x, given = [...x.shape.keys()], { keep = false } = {}) => {
    const axes = given.map((axis) => axisOf(x.shape, axis));
    const kept = x.shape.map((dim, axis) => (axes.includes(axis) ? 1 : dim));
    const y = reduce(x, axes, kept);
    return keep
      ? y
      : reshape(
          y,
          x.shape.filter((_, axis) => !axes.includes(axis)),
        );
  };
}

/** The number of elements in a shape, as a scalar in the graph. */
export function countValue(graph: Graph, shape: Shape): Value {
  if (shape.every(isFixed)) return graph.scalar(countOf(shape));
  return apply("ReduceProd", [cast(shapeValue(graph, shape))], { shape: [] }, { keepdims: 0 });
}

export const sum: Reduction = reduction((x, _, kept) => sumTo(x, kept));

export const mean: Reduction = reduction((x, axes, kept) => {
  const count = countValue(
    x.graph,
    axes.map((axis) => x.shape[axis]),
  );
  return div(sumTo(x, kept), count);
});

/** Equal maxima share the gradient. */
export const max: Reduction = reduction((x, axes, kept) => {
  const y = apply("ReduceMax", [x, x.graph.integers(axes)], { shape: kept });
  return withGradient(y, [x], (dy) => {
    const isLargest = cast(equal(x, y));
    return [mul(isLargest, div(dy, sumTo(isLargest, kept)))];
  });
});

/** The position of the first maximum along an axis, as int64. */
export function argMax(x: Value, along: number): Value {
  const axis = axisOf(x.shape, along);
  const spec = { shape: x.shape.toSpliced(axis, 1), type: "int64" } as const;
  return apply("ArgMax", [x], spec, { axis, keepdims: 0 });
}
