import type { Value } from "../graph.ts";
import { softmax } from "../ops/activations.ts";
import { add, cast, mul, sub } from "../ops/arithmetic.ts";
import { matmul, matmulTransposed } from "../ops/matrices.ts";
import { max } from "../ops/reductions.ts";
import { reshape, split, transpose } from "../ops/shapes.ts";
import type { Scope } from "../scope.ts";
import { dropout } from "./dropout.ts";
import { type LinearOptions, linear } from "./linear.ts";

/** Each is batch × tokens × width. Keys and values have the same tokens. */
export interface AttentionInputs {
  readonly queries: Value;
  readonly keys: Value;
  readonly values: Value;
  /** 1 or true where a key may be seen: batch × keys, or batch × queries × keys. */
  readonly mask?: Value;
}

export interface AttentionOptions {
  readonly heads: number;
  /** The rate of dropout on the weights. */
  readonly dropout?: number;
}

export interface Attention {
  /** batch × queries × width. A query that may see no key gets zeros. */
  readonly output: Value;
  /** batch × heads × queries × keys. */
  readonly weights: Value;
}

/** Finite, so that a row of nothing else gives no NaN. */
const MASKED_SCORE = 1e30;

/** A softmax over the last axis that gives no weight where `mask`, which broadcasts, is 0. */
export function maskedSoftmax(scores: Value, mask: Value): Value {
  const visible = cast(mask);
  const weights = softmax(add(scores, mul(sub(visible, 1), MASKED_SCORE)));
  return mul(weights, max(visible, [-1], { keep: true }));
}

/** Scaled dot-product attention with several heads (Vaswani et al., 2017), without projections. */
export function attend(
  inputs: AttentionInputs,
  scope: Scope,
  options: AttentionOptions,
): Attention {
  const { mask } = inputs;
  const [queries, keys, values] = [inputs.queries, inputs.keys, inputs.values].map((x) =>
    transpose(reshape(x, [...x.shape.slice(0, 2), options.heads, -1]), [0, 2, 1, 3]),
  );
  const scores = matmulTransposed(mul(queries, (queries.shape[3] as number) ** -0.5), keys);
  const weights = mask
    ? maskedSoftmax(scores, reshape(mask, [mask.shape[0], 1, -1, keys.shape[2]]))
    : softmax(scores);
  const mixed = matmul(dropout(options.dropout ?? 0)(weights, scope), values);
  return {
    output: reshape(transpose(mixed, [0, 2, 1, 3]), [mixed.shape[0], mixed.shape[2], -1]),
    weights,
  };
}

/** Attention of tokens to each other, with timm's projections `qkv` and `proj`. */
export function selfAttention(
  options: AttentionOptions & LinearOptions,
): (x: Value, scope: Scope, mask?: Value) => Value {
  return (x, scope, mask) => {
    const width = x.shape[2] as number;
    const [queries, keys, values] = split(linear(3 * width, options)(x, scope.at("qkv")), 2, 3);
    const { output } = attend({ queries, keys, values, mask }, scope, options);
    return linear(width, { ...options, bias: true })(output, scope.at("proj"));
  };
}
