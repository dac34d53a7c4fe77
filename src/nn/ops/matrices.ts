import { broadcastShapes, mayEqual, shapeError } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { apply, type Value } from "../graph.ts";
import { reshape, sumTo, transpose } from "./shapes.ts";

function swapLast(x: Value): Value {
  const last = x.shape.length - 1;
  return transpose(x, [...x.shape.keys()].with(last - 1, last).with(last, last - 1));
}

function product(a: Value, b: Value): Value {
  const [rows, inner] = a.shape.slice(-2);
  const [otherInner, columns] = b.shape.slice(-2);
  if (inner === undefined || columns === undefined || !mayEqual(inner, otherInner)) {
    throw shapeError("matmul", "the matrices do not fit", a.shape, b.shape);
  }
  const batch = broadcastShapes("matmul", a.shape.slice(0, -2), b.shape.slice(0, -2));
  return apply("MatMul", [a, b], { shape: [...batch, rows, columns] });
}

/** Multiplies the matrices in the last two axes, and broadcasts the others. */
export function matmul(a: Value, b: Value): Value {
  return withGradient(product(a, b), [a, b], (dy) => [
    sumTo(product(dy, swapLast(b)), a.shape),
    sumTo(product(swapLast(a), dy), b.shape),
  ]);
}

/** a·bᵀ. The runtime fuses a transposition into a product, so neither this nor its gradient copies. */
export function matmulTransposed(a: Value, b: Value): Value {
  return withGradient(product(a, swapLast(b)), [a, b], (dy) => [
    sumTo(product(dy, b), a.shape),
    sumTo(product(swapLast(dy), a), b.shape),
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
    product(dy, weight),
    product(swapLast(dy), rows),
    ...(bias ? [sumTo(dy, bias.shape)] : []),
  ]);
  return reshape(result, x.shape.with(-1, outputs));
}
