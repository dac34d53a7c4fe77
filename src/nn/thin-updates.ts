// A large matrix that sees only a few rows in a step has a gradient of two thin factors. Taking it
// and its moments through the graph would allocate and copy them all anew, so it is updated in place.

import { withKernels } from "../core/kernels.ts";
import { countOf, type Tensor } from "../core/tensor.ts";
import { isFixed } from "./dimensions.ts";
import type { RunContext, Value } from "./graph.ts";

export interface ThinUpdate {
  readonly factors: readonly Value[];
  /** The names of the matrix and its two moments. */
  readonly variables: readonly string[];
  scalars(context: RunContext): AdamScalars;
}

export type AdamScalars = readonly [
  decay: number,
  first: number,
  second: number,
  gain: number,
  floor: number,
];

const MIN_WEIGHTS = 2 ** 15;
const MAX_RANK = 8;
/** Four parts of this many numbers stay in the processor's cache. */
const PART = 8192;

/** Undefined unless the gradient is large, and such a product. */
export function thinFactorsOf({ source, shape }: Value): readonly Value[] | undefined {
  if (source.kind !== "operation" || source.operator !== "MatMul" || shape.length !== 2)
    return undefined;
  const factors = source.inputs as readonly Value[];
  const rank = factors[0].shape[1];
  return isFixed(rank) && rank <= MAX_RANK && countOf(shape as number[]) >= MIN_WEIGHTS
    ? factors
    : undefined;
}

/** @param arrays The matrix and its two moments. */
export function applyThinUpdate(
  [left, right]: readonly Tensor[],
  arrays: readonly Float32Array[],
  scalars: AdamScalars,
): void {
  withKernels((kernels, scratch) => {
    const factors = [scratch.put(left.data), scratch.put(right.data), ...right.shape];
    const [gradient, ...parts] = [0, ...arrays].map(() => scratch.reserve(4 * PART));
    const views = parts.map((address) => scratch.view(Float32Array, address, PART));
    for (let first = 0; first < arrays[0].length; first += PART) {
      const count = Math.min(PART, arrays[0].length - first);
      for (const [i, array] of arrays.entries()) views[i].set(array.subarray(first, first + count));
      kernels.expandProduct(...factors, first, count, gradient);
      kernels.stepAdam(...parts, gradient, count, ...scalars);
      for (const [i, array] of arrays.entries()) array.set(views[i].subarray(0, count), first);
    }
  });
}
