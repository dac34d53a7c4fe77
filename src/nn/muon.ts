// Muon (Jordan et al., 2024): a matrix moves along its momentum with the singular values evened out.
// Small convolutional networks then need far fewer steps than with Adam.

import { countOf } from "../core/tensor.ts";
import type { Value } from "./graph.ts";
import { add, div, mul, sqrt, square, sub } from "./ops/arithmetic.ts";
import { matmul, matmulTransposed } from "./ops/matrices.ts";
import { sum } from "./ops/reductions.ts";
import { flatten, reshape, transpose } from "./ops/shapes.ts";
import { type AdamOptions, adamW, type Optimiser, perStep } from "./optimisers.ts";

const MOMENTUM = 0.9;
const ITERATIONS = 5;
/** Of the odd quintic that each iteration applies to the singular values. */
const [LINEAR, CUBIC, QUINTIC] = [3.4445, -4.775, 2.0315];
/** The usual root mean square of Adam's step, so that both take the same rate (Liu et al., 2025). */
const STEP_SIZE = 0.2;
/** Narrower tensors, such as a head's, are left to AdamW. */
const MIN_WIDTH = 16;

/** By Newton–Schulz iteration, which brings the singular values near 1. */
export function orthogonalise(matrix: Value): Value {
  if (matrix.shape[0] > matrix.shape[1])
    return transpose(orthogonalise(transpose(matrix, [1, 0])), [1, 0]);
  let x = div(matrix, add(sqrt(sum(square(matrix))), 1e-12));
  for (let i = 0; i < ITERATIONS; i++) {
    const gram = matmulTransposed(x, x);
    x = add(mul(x, LINEAR), matmul(add(mul(gram, CUBIC), mul(matmul(gram, gram), QUINTIC)), x));
  }
  return x;
}

/** Takes AdamW's options, and uses AdamW for all but wide matrices and filters. */
export function muon(options: AdamOptions): Optimiser {
  const fallback = adamW(options);
  return {
    options: fallback.options,
    prepare(graph) {
      const [rate, byAdam] = [perStep(graph, options, (own) => own), fallback.prepare(graph)];
      return (update) => {
        const { value, gradient, weightDecay, advance } = update;
        const [rows, ...rest] = value.shape as number[];
        if (rest.length === 0 || Math.min(rows, rest[0]) < MIN_WIDTH) return byAdam(update);
        const pushed = (velocity: Value): Value => add(mul(velocity, MOMENTUM), gradient);
        const direction = orthogonalise(flatten(pushed(advance("velocity", pushed))));
        const gain = mul(rate, STEP_SIZE * Math.sqrt(Math.max(rows, countOf(rest))));
        return sub(
          mul(value, sub(1, mul(rate, weightDecay))),
          mul(reshape(direction, value.shape), gain),
        );
      };
    },
  };
}
