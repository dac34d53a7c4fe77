// Attention pooling (Ilse et al., 2018), with a set of weights for each task. Names are MANTA's.

import type { Value } from "../nn/graph.ts";
import { xavierNormal } from "../nn/initialisers.ts";
import { type Layer, sequence } from "../nn/layers/containers.ts";
import { dropout } from "../nn/layers/dropout.ts";
import { type LinearOptions, linear } from "../nn/layers/linear.ts";
import { logSoftmax, relu, sigmoid, softmax, tanh } from "../nn/ops/activations.ts";
import { mul, sub } from "../nn/ops/arithmetic.ts";
import { matmul } from "../nn/ops/matrices.ts";
import { max } from "../nn/ops/reductions.ts";
import { transpose } from "../nn/ops/shapes.ts";
import type { Scope } from "../nn/scope.ts";
import type { Architecture } from "./architecture.ts";

export const DROP_RATE = 0.25;
const INPUT_DROP_RATE = 0.1;

/** A bag, or a part of one, as each task sees it. The first axis is a batch of one. */
export interface Pooled {
  /** 1 × tasks × patches, before the softmax. */
  readonly scores: Value;
  /** 1 × tasks × width. */
  readonly vectors: Value;
  /** 1 × tasks × 1: the log of the sum that the softmax divides by, by which parts are joined. */
  readonly mass: Value;
}

interface ScorerOptions extends LinearOptions {
  readonly gated: boolean;
  readonly dropOut: boolean;
}

export function scorer(width: number, outputs: number, options: ScorerOptions): Layer {
  const factor = (activation: Layer): (Layer | false)[] => [
    linear(width, options),
    activation,
    options.dropOut && dropout(DROP_RATE),
  ];
  if (!options.gated)
    return sequence({ module: sequence([...factor(tanh), linear(outputs, options)]) });
  return (x, scope) => {
    const [a, b] = [
      sequence(factor(tanh))(x, scope.at("attention_a")),
      sequence(factor(sigmoid))(x, scope.at("attention_b")),
    ];
    return linear(outputs, options)(mul(a, b), scope.at("attention_c"));
  };
}

/** Only the shared model starts from Xavier's weights. */
export function linearOptionsOf({ fusion }: Architecture): LinearOptions {
  return fusion ? {} : { initialise: xavierNormal };
}

function encode(
  bag: Value,
  branch: number,
  architecture: Architecture,
  root: Scope,
): [patches: Value, scores: Value] {
  const { fusion, width, attentionWidth, classes, dropOut, gated } = architecture;
  const options = { ...linearOptionsOf(architecture), gated, dropOut: dropOut || fusion === "max" };
  const stage = [linear(width, options), relu, dropOut && dropout(DROP_RATE)];
  const layers = (
    fusion
      ? [dropout(INPUT_DROP_RATE), linear(width), relu, dropout(DROP_RATE)]
      : [...stage, ...stage]
  ).filter(Boolean);
  const scope = fusion
    ? root.at(fusion === "max" ? "ms_fc_net" : "ms_attention_net").at(branch)
    : root.at("attention_net");
  const patches = sequence(layers)(bag, scope);
  const scoring = fusion === "max" ? root.at("global_attn_net") : scope.at(layers.length);
  return [patches, scorer(attentionWidth, classes.length, options)(patches, scoring)];
}

/** @param bag 1 × patches × features. */
export function poolBag(
  bag: Value,
  branch: number,
  architecture: Architecture,
  scope: Scope,
): Pooled {
  const [patches, byPatch] = encode(bag, branch, architecture, scope);
  const scores = transpose(byPatch, [0, 2, 1]);
  const [top, topShare] = [scores, logSoftmax(scores, 2)].map((values) =>
    max(values, [2], { keep: true }),
  );
  return { scores, vectors: matmul(softmax(scores), patches), mass: sub(top, topShare) };
}
