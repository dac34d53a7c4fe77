// Operators that move elements without changing them.

import { sum } from "../../core/numbers.ts";
import {
  axisOf,
  broadcastShapes,
  type Dim,
  isFixed,
  mayEqual,
  requireFixed,
  type Shape,
  shapeError,
} from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { apply, type Graph, type Value } from "../graph.ts";

/** Zeros before and after an axis. A negative count cuts instead. */
export type Margin = readonly [before: number, after: number];

/** A shape as a list of integers in the graph. A named size that no value has yet becomes −1. */
export function shapeValue(graph: Graph, shape: Shape): Value {
  if (shape.every(isFixed)) return graph.integers(shape);
  const [first, ...rest] = shape.map((dim) => {
    const carrier = isFixed(dim) ? undefined : graph.carrierOf(dim);
    if (carrier === undefined) return graph.integers([isFixed(dim) ? dim : -1]);
    const start = carrier.shape.indexOf(dim);
    return apply("Shape", [carrier], { shape: [1], type: "int64" }, { start, end: start + 1 });
  });
  return apply("Concat", [first, ...rest], { shape: [shape.length] }, { axis: 0 });
}

function isSameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((dim, axis) => dim === b[axis]);
}

/** One size may be −1, for whatever remains. */
export function reshape(x: Value, wanted: Shape): Value {
  const given = wanted.filter((dim) => dim !== -1);
  const rest = x.graph.dimensions.product(x.shape, given);
  if (rest === undefined || (given.length === wanted.length && rest !== 1)) {
    throw shapeError("reshape", "the numbers of elements differ", x.shape, wanted);
  }
  const shape = wanted.map((dim) => (dim === -1 ? rest : dim));
  if (isSameShape(shape, x.shape)) return x;
  const isSoleUnknown = shape.filter((dim) => !isFixed(dim)).length === 1;
  const sizes = isSoleUnknown ? shape.map((dim) => (isFixed(dim) ? dim : -1)) : shape;
  const y = apply("Reshape", [x, shapeValue(x.graph, sizes)], { shape });
  return withGradient(y, [x], (dy) => [reshape(dy, x.shape)]);
}

/** Joins the axes from `from` on into one. */
export function flatten(x: Value, from: number = 1): Value {
  return reshape(x, [...x.shape.slice(0, from), -1]);
}

/** Axis `i` of the result is axis `order[i]` of `x`. */
export function transpose(x: Value, order: readonly number[]): Value {
  const inverse = x.shape.map((_, axis) => order.indexOf(axis));
  if (order.length !== x.shape.length || inverse.includes(-1)) {
    throw shapeError("transpose", `${order.join(", ")} is no order of its axes`, x.shape);
  }
  const y = apply("Transpose", [x], { shape: order.map((axis) => x.shape[axis]) }, { perm: order });
  return withGradient(y, [x], (dy) => [transpose(dy, inverse)]);
}

export function broadcastTo(x: Value, wanted: Shape): Value {
  const shape = broadcastShapes("broadcastTo", x.shape, wanted);
  if (isSameShape(shape, x.shape)) return x;
  const y = apply("Expand", [x, shapeValue(x.graph, shape)], { shape });
  return withGradient(y, [x], (dy) => [sumTo(dy, x.shape)]);
}

/** The reverse of broadcasting: sums over the axes that `shape` lacks or has at size 1. */
export function sumTo(x: Value, shape: Shape): Value {
  const kept = x.shape.map((dim, axis) =>
    (shape[axis - x.shape.length + shape.length] ?? 1) === 1 ? 1 : dim,
  );
  const axes = [...kept.keys()].filter((axis) => kept[axis] !== x.shape[axis]);
  const total =
    axes.length > 0 ? apply("ReduceSum", [x, x.graph.integers(axes)], { shape: kept }) : x;
  const y = reshape(total, kept.slice(kept.length - shape.length));
  return withGradient(y, [x], (dy) => [broadcastTo(dy, x.shape)]);
}

export function concat(parts: readonly Value[], along: number): Value {
  const [first, ...rest] = parts;
  const axis = axisOf(first.shape, along);
  for (const { shape } of rest) {
    const fits = shape.every((dim, i) => i === axis || mayEqual(dim, first.shape[i]));
    if (fits && shape.length === first.shape.length) continue;
    throw shapeError("concat", `only axis ${axis} may differ`, first.shape, shape);
  }
  const sizes = parts.map(({ shape }) => shape[axis]);
  const total = first.graph.dimensions.derive("sum", sizes, (...known) => sum(known));
  const y = apply("Concat", [first, ...rest], { shape: first.shape.with(axis, total) }, { axis });
  return withGradient(y, parts, (dy) => cut(dy, axis, sizes));
}

function cut(x: Value, axis: number, sizes: Shape): Value[] {
  const specs = sizes.map((size) => ({ type: x.type, shape: x.shape.with(axis, size) }));
  return x.graph.operate("Split", [x, shapeValue(x.graph, sizes)], specs, { axis });
}

/** Pads the last `margins.length` axes with zeros. */
export function pad(x: Value, margins: readonly Margin[]): Value {
  if (margins.flat().every((count) => count === 0)) return x;
  const all = x.shape.map(
    (_, axis): Margin => margins[axis - x.shape.length + margins.length] ?? [0, 0],
  );
  const shape = all.map(([before, after], axis): Dim => {
    const dim = x.shape[axis];
    const growth = before + after;
    return growth === 0 ? dim : x.graph.dimensions.derive("sum", [dim, growth], (a, b) => a + b);
  });
  const counts = x.graph.integers([0, 1].flatMap((side) => all.map((margin) => margin[side])));
  const undo = margins.map(([before, after]): Margin => [-before, -after]);
  return withGradient(apply("Pad", [x, counts], { shape }), [x], (dy) => [pad(dy, undo)]);
}

/** Positions `start` up to `end` of one axis, whose size must be fixed. */
export function slice(x: Value, along: number, start: number, end?: number): Value {
  const axis = axisOf(x.shape, along);
  const [size] = requireFixed([x.shape[axis]], "The size of a sliced axis");
  const stop = end ?? size;
  if (!(start >= 0 && start < stop && stop <= size)) {
    throw shapeError("slice", `axis ${axis} has no positions ${start} to ${stop}`, x.shape);
  }
  if (stop - start === size) return x;
  const bounds = [start, stop, axis].map((value) => x.graph.integers([value]));
  const y = apply("Slice", [x, ...bounds], { shape: x.shape.with(axis, stop - start) });
  const margins = x.shape.map((_, i): Margin => (i === axis ? [start, size - stop] : [0, 0]));
  return withGradient(y, [x], (dy) => [pad(dy, margins)]);
}

/** Reverses the given axes. */
export function flip(x: Value, axes: readonly number[]): Value {
  if (axes.length === 0) return x;
  const [starts, ends, steps] = [-1, -(2 ** 31), -1].map((value) =>
    x.graph.integers(axes.map(() => value)),
  );
  const y = apply("Slice", [x, starts, ends, x.graph.integers(axes), steps]);
  return withGradient(y, [x], (dy) => [flip(dy, axes)]);
}

/** The middle of square maps. */
export function cropCentre(x: Value, side: number): Value {
  const cut = ((x.shape[2] as number) - side) / 2;
  if (!(Number.isInteger(cut) && cut >= 0))
    throw shapeError("cropCentre", `it has no middle of side ${side}`, x.shape);
  return pad(x, [
    [-cut, -cut],
    [-cut, -cut],
  ]);
}

/** Cuts an axis into equal parts. */
export function split(x: Value, along: number, count: number): Value[] {
  const size = (x.shape[axisOf(x.shape, along)] as number) / count;
  if (!Number.isInteger(size)) throw shapeError("split", `it has no ${count} equal parts`, x.shape);
  return Array.from({ length: count }, (_, i) => slice(x, along, i * size, (i + 1) * size));
}

/** The rows of `table` that int64 `indices` name. */
export function gather(table: Value, indices: Value): Value {
  const rowShape = table.shape.slice(1);
  const y = apply("Gather", [table, indices], { shape: [...indices.shape, ...rowShape] });
  return withGradient(y, [table], (dy) => {
    const zeros = broadcastTo(table.graph.scalar(0), table.shape);
    const rows = reshape(dy, [-1, ...rowShape]);
    const targets = reshape(indices, [-1, ...rowShape.map(() => 1)]);
    return [scatterAdd(zeros, broadcastTo(targets, rows.shape), rows)];
  });
}

/** Adds each update at the position of the first axis that its index names. It has no gradient. */
export function scatterAdd(x: Value, indices: Value, updates: Value): Value {
  return apply("ScatterElements", [x, indices, updates], {}, { reduction: "add" });
}
