// From each stain's pooled vector to a task's logits. Names are MANTA's.

import type { Value } from "../nn/graph.ts";
import { constant, xavierUniform } from "../nn/initialisers.ts";
import { attend, maskedSoftmax } from "../nn/layers/attention.ts";
import { type Layer, sequence } from "../nn/layers/containers.ts";
import { dropout } from "../nn/layers/dropout.ts";
import { linear } from "../nn/layers/linear.ts";
import { layerNorm } from "../nn/layers/norms.ts";
import { relu, sigmoid } from "../nn/ops/activations.ts";
import { add, mul } from "../nn/ops/arithmetic.ts";
import { affine, matmul } from "../nn/ops/matrices.ts";
import { concat, flatten, reshape, slice, split } from "../nn/ops/shapes.ts";
import type { Scope } from "../nn/scope.ts";
import type { Architecture, Fusion } from "./architecture.ts";
import { DROP_RATE, linearOptionsOf, type Pooled, scorer } from "./attention.ts";

interface Stains {
  /** 1 × stains × width, with zeros for a missing stain. */
  readonly tokens: Value;
  /** Both are 1 × stains. */
  readonly present: Value;
  readonly mass: Value;
}

export interface Fused {
  /** 1 × what the classifier gets. */
  readonly features: Value;
  /** 1 × stains, where the fusion weighs them. */
  readonly shares?: Value;
}

/** @param task From 1. */
type Fuse = (stains: Stains, task: number, scope: Scope) => Fused;

const HEADS = 8;
const REDUCTION = 16;
const drop = dropout(DROP_RATE);
const dense = (width: number): Layer => sequence([linear(width), relu, drop]);

function weigh({ tokens, present }: Pick<Stains, "tokens" | "present">, scores: Value): Fused {
  const shares = maskedSoftmax(flatten(scores), present);
  return { shares, features: flatten(matmul(reshape(shares, [1, 1, -1]), tokens)) };
}

/** PyTorch's post-norm encoder layer. */
function transformerLayer({ tokens, present: mask }: Stains, scope: Scope): Value {
  const width = tokens.shape[2] as number;
  const own = scope.at("self_attn");
  const projection = [
    own.parameter("in_proj_weight", [3 * width, width], xavierUniform),
    own.parameter("in_proj_bias", [3 * width], constant(0)),
  ] as const;
  const [queries, keys, values] = split(affine(tokens, ...projection), 2, 3);
  const { output } = attend({ queries, keys, values, mask }, own, {
    heads: HEADS,
    dropout: DROP_RATE,
  });
  const attended = layerNorm()(
    add(tokens, drop(linear(width)(output, own.at("out_proj")), scope)),
    scope.at("norm1"),
  );
  const fed = sequence({
    linear1: linear(2 * width),
    relu,
    inner: drop,
    linear2: linear(width),
    outer: drop,
  })(attended, scope);
  return layerNorm()(add(attended, fed), scope.at("norm2"));
}

const hierarchical: Fuse = (stains, task, scope) => {
  const score = scorer(stains.tokens.shape[2] as number, 1, { gated: true, dropOut: true });
  return weigh(stains, score(stains.tokens, scope.at(`task${task}_pooling`)));
};

/** The outer product of the stains' gated vectors, as in Pathomic Fusion (Chen et al., 2020). */
const tensor: Fuse = ({ tokens }, task, root) => {
  const [, count, width] = tokens.shape as number[];
  const [scope, joined, narrow] = [root.at(`xfusion_${task}`), flatten(tokens), width / REDUCTION];
  const one = tokens.graph.constant({ data: Float32Array.of(1), shape: [1, 1] });
  const factors = split(joined, 1, count).map((own, stain) => {
    const here = scope.at("reduce").at(stain);
    const value = sequence([linear(narrow), relu])(own, here.at(0));
    const gate = sequence([linear(narrow), sigmoid])(joined, here.at(1));
    return concat([dense(narrow)(mul(gate, value), here.at(2)), one], 1);
  });
  const product = factors.reduce((slower, faster) =>
    reshape(mul(reshape(slower, [-1, 1]), faster), [1, -1]),
  );
  const mixed = dense(width)(drop(product, scope), scope.at("encoder1"));
  return { features: dense(width)(concat([mixed, joined], 1), scope.at("encoder2")) };
};

const FUSE: Readonly<Record<Fusion, Fuse>> = {
  concat: ({ tokens }) => ({ features: flatten(tokens) }),
  tensor,
  hierarchical,
  hierarchical_t: (stains, task, scope) =>
    hierarchical(
      { ...stains, tokens: transformerLayer(stains, scope.at(`task${task}_transformer.layers.0`)) },
      task,
      scope,
    ),
  // One softmax over all patches is a softmax over the stains' masses.
  max: (stains) => weigh(stains, stains.mass),
};

/** @param present 1 × branches: 1 where the patient has that stain, and 0 where not. */
export function classifyPooled(
  branches: readonly Omit<Pooled, "scores">[],
  present: Value,
  architecture: Architecture,
  scope: Scope,
): (Fused & { readonly logits: Value })[] {
  return architecture.classes.map((classes, task) => {
    const gather = (part: "vectors" | "mass"): Value =>
      concat(
        branches.map((branch) => slice(branch[part], 1, task, task + 1)),
        1,
      );
    const stains = {
      tokens: mul(gather("vectors"), reshape(present, [1, -1, 1])),
      present,
      mass: flatten(gather("mass")),
    };
    const fused = FUSE[architecture.fusion ?? "concat"](stains, task + 1, scope);
    return {
      ...fused,
      logits: linear(classes, linearOptionsOf(architecture))(
        fused.features,
        scope.at(`classifier_${task + 1}`),
      ),
    };
  });
}
