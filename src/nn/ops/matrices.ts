import { broadcastShapes, mayEqual, shapeError } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { apply, type Value } from "../graph.ts";
import { reshape, sumTo, transpose } from "./shapes.ts";

/** Swaps the last two axes. Before a `matmul` it is free, as the runtime fuses the two. */
export function swapLast(x: Value): Value {
  const last = x.shape.length - 1;
  return transpose(x, [...x.shape.keys()].with(last - 1, last).with(last, last - 1));
}

/** Multiplies the matrices in the last two axes, and broadcasts the others. */
export function matmul(a: Value, b: Value): Value {
  const [rows, inner] = a.shape.slice(-2);
  const [otherInner, columns] = b.shape.slice(-2);
  if (inner === undefined || columns === undefined || !mayEqual(inner, otherInner)) {
    throw shapeError("matmul", "the matrices do not fit", a.shape, b.shape);
  }
  const batch = broadcastShapes("matmul", a.shape.slice(0, -2), b.shape.slice(0, -2));
  const y = apply("MatMul", [a, b], { shape: [...batch, rows, columns] });
  return withGradient(y, [a, b], (dy) => [
    sumTo(matmul(dy, swapLast(b)), a.shape),
    sumTo(matmul(swapLast(a), dy), b.shape),
  ]);
}

/** x·weightᵀ + bias over the last axis, where `weight` is outputs × inputs. */
export function affine(x: Value, weight: Value, bias?: Value): Value {
  const [outputs, inputs] = weight.shape;
  if (x.shape.at(-1) !== inputs)
    throw shapeError("affine", "the widths differ", x.shape, weight.shape);
  const rows = reshape(x, [-1, inputs]);
  const y = apply("Gemm", [rows, weight, bias], { shape: [rows.shape[0], outputs] }, { transB: 1 });
  const result = withGradient(y, bias ? [rows, weight, bias] : [rows, weight], (dy) => [
    matmul(dy, weight),
    apply("Gemm", [dy, rows], { shape: weight.shape }, { transA: 1 }),
    ...(bias ? [sumTo(dy, bias.shape)] : []),
  ]);
  return reshape(result, x.shape.with(-1, outputs));
}
