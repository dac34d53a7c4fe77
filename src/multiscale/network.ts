// One backbone for each magnification, and a linear layer that combines them (Marini et al., 2021).

import type { Backbone } from "../nn/backbones/backbone.ts";
import { BACKBONES } from "../nn/backbones/catalogue.ts";
import { lightBackbone } from "../nn/backbones/light.ts";
import type { Value } from "../nn/graph.ts";
import { sequence } from "../nn/layers/containers.ts";
import { dropout } from "../nn/layers/dropout.ts";
import { linear } from "../nn/layers/linear.ts";
import { add, mul } from "../nn/ops/arithmetic.ts";
import { concat } from "../nn/ops/shapes.ts";
import type { Scope } from "../nn/scope.ts";
import { imageNetInput } from "../segment/pixels.ts";
import type { NetworkCard } from "./card.ts";

export const CNNS: Readonly<Record<string, Backbone>> = { ...BACKBONES, light: lightBackbone() };

export function branchName(branch: number): string {
  return `branch${branch}`;
}

/** @param images From 0 to 1. The output is logits, or a regressor's magnification. */
export function runBranch(
  images: Value,
  root: Scope,
  card: NetworkCard,
  branch: number,
): Record<"embedding" | "output", Value> {
  const { backbone, embeddingWidth, magnifications } = card;
  const scope = root.at(branchName(branch));
  const embedding = sequence({
    backbone: CNNS[backbone].features,
    dropout: backbone.startsWith("mobilenet") && dropout(0.2),
    embedding: embeddingWidth !== undefined && linear(embeddingWidth),
  })(imageNetInput(images), scope);
  const output = linear(card.classes.length || 1)(
    dropout(card.dropout)(embedding, scope),
    scope.at("head"),
  );
  if (card.task === "classifier") return { embedding, output };
  // A fresh layer's output is near 0, many small steps from 40×.
  const [highest, lowest] = [magnifications[0], magnifications[magnifications.length - 1]];
  return { embedding, output: add(mul(output, (highest - lowest) / 2), (highest + lowest) / 2) };
}

/** @param images One batch for each branch. */
export function runModel(
  images: readonly Value[],
  scope: Scope,
  card: NetworkCard,
): { fused: Value; branches: Value[] } {
  const results = images.map((own, branch) => runBranch(own, scope, card, branch));
  const branches = results.map(({ output }) => output);
  if (branches.length === 1) return { fused: branches[0], branches };
  const joined = concat(
    card.combine === "features" ? results.map(({ embedding }) => embedding) : branches,
    1,
  );
  return { fused: linear(card.classes.length)(joined, scope.at("fusion")), branches };
}
