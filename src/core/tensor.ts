import { SAMPLE_ARRAYS, type Samples } from "./raster.ts";

/** Element types go by their NumPy names. */
export const TENSOR_ARRAYS = { ...SAMPLE_ARRAYS, int64: BigInt64Array } as const;

export type ElementType = keyof typeof TENSOR_ARRAYS;

export type Elements = Samples | BigInt64Array;

/** An array of any rank, with the last axis varying fastest. A scalar has the shape `[]`. */
export interface Tensor<Data extends Elements = Float32Array> {
  readonly data: Data;
  readonly shape: readonly number[];
}

export type AnyTensor = Tensor<Elements>;

export function elementTypeOf(data: Elements): ElementType {
  const types = Object.keys(TENSOR_ARRAYS) as ElementType[];
  return types.find((type) => data instanceof TENSOR_ARRAYS[type]) as ElementType;
}

export function countOf(shape: readonly number[]): number {
  return shape.reduce((count, size) => count * size, 1);
}

export function formatShape(shape: readonly (number | string)[]): string {
  return `[${shape.join(", ")}]`;
}

/** Views along the first axis. */
export function rowsOf({ data, shape: [count, ...rest] }: Tensor): Float32Array[] {
  const length = countOf(rest);
  return Array.from({ length: count }, (_, row) => data.subarray(row * length, (row + 1) * length));
}

/** The inverse of `rowsOf`, for rows of `width` numbers. */
export function stackRows(rows: readonly ArrayLike<number>[], width: number): Tensor {
  const data = new Float32Array(rows.length * width);
  for (const [i, row] of rows.entries()) data.set(row, i * width);
  return { data, shape: [rows.length, width] };
}

export function toFloat32({ data, shape }: AnyTensor): Tensor {
  return {
    shape,
    data: data instanceof Float32Array ? data : Float32Array.from(data as Iterable<number>, Number),
  };
}
