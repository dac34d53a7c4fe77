// Small dense algebra on tensors of two axes.

import { withKernels } from "../core/kernels.ts";
import { dot } from "../core/numbers.ts";
import type { Random } from "../core/random.ts";
import { rowsOf, stackRows, type Tensor } from "../core/tensor.ts";

const roundUp = (count: number): number => 4 * Math.ceil(count / 4);

function widen(matrix: Tensor, width: number): Float32Array {
  return (matrix.shape[1] === width ? matrix : stackRows(rowsOf(matrix), width)).data;
}

/** `a · bᵀ`: the dot product of each row of `a` with each row of `b`. */
export function multiplyRows(a: Tensor, b: Tensor): Tensor {
  const [[rows], [columns]] = [a.shape, b.shape];
  const [width, padded] = [roundUp(a.shape[1]), roundUp(columns)];
  const data = withKernels((kernels, scratch) => {
    const [left, right] = [a, b].map((matrix) => scratch.put(widen(matrix, width)));
    // The rows that fill b's last block hold anything, and their products are dropped.
    scratch.reserve(16 * width);
    const target = scratch.reserve(4 * rows * padded);
    kernels.multiplyRows(left, rows, right, padded, width, target);
    return scratch.take(Float32Array, target, rows * padded);
  });
  if (padded === columns) return { data, shape: [rows, columns] };
  return stackRows(
    rowsOf({ data, shape: [rows, padded] }).map((row) => row.subarray(0, columns)),
    columns,
  );
}

export function transposeMatrix({ data, shape: [rows, columns] }: Tensor): Tensor {
  const turned = new Float32Array(data.length);
  for (let row = 0; row < rows; row++)
    for (let column = 0; column < columns; column++)
      turned[column * rows + row] = data[row * columns + column];
  return { data: turned, shape: [columns, rows] };
}

/** In place. Zero stays zero. */
export function normalise(vector: Float32Array): Float32Array {
  const length = Math.sqrt(dot(vector, vector)) || 1;
  for (let i = 0; i < vector.length; i++) vector[i] /= length;
  return vector;
}

/** Gram–Schmidt, in place. A row that depends on those before it becomes zero. */
export function orthonormalise(matrix: Tensor): Tensor {
  const rows = rowsOf(matrix);
  for (const [i, row] of rows.entries()) {
    normalise(row);
    for (const earlier of rows.slice(0, i)) {
      const share = dot(row, earlier);
      for (let j = 0; j < row.length; j++) row[j] -= share * earlier[j];
    }
    if (dot(row, row) < 1e-10) row.fill(0);
    normalise(row);
  }
  return matrix;
}

/** Orthonormal rows in random directions. */
export function randomBasis(rows: number, width: number, random: Random): Tensor {
  return orthonormalise({
    data: new Float32Array(rows * width).map(() => random.normal()),
    shape: [rows, width],
  });
}
