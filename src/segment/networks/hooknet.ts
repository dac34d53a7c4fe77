// HookNet (van Rijthoven et al., 2021): a U-Net on a coarse, wide view lends a map of its decoder
// to one on the fine view at its centre.

import { HistoloomError } from "../../core/errors.ts";
import type { Value } from "../../nn/graph.ts";
import { heNormalByInputs, xavierUniform } from "../../nn/initialisers.ts";
import { identity, type Layer, repeat, sequence } from "../../nn/layers/containers.ts";
import { conv } from "../../nn/layers/linear.ts";
import { batchNorm } from "../../nn/layers/norms.ts";
import { gelu, relu, sigmoid, silu, softplus, tanh } from "../../nn/ops/activations.ts";
import { add, mul, sub } from "../../nn/ops/arithmetic.ts";
import { maxPool } from "../../nn/ops/pooling.ts";
import { upsample } from "../../nn/ops/resizing.ts";
import { concat, cropCentre } from "../../nn/ops/shapes.ts";
import type { Scope } from "../../nn/scope.ts";
import { channelsOf } from "./decoder.ts";

export const ACTIVATIONS = {
  relu,
  gelu,
  tanh,
  sigmoid,
  softplus,
  swish: silu,
  linear: identity,
} as const;

/** `none` leaves the target branch alone, for comparison. */
export const MERGES = ["concat", "add", "subtract", "multiply", "none"] as const;

export interface HookNetSpec {
  readonly kind: "hooknet";
  /** Of both inputs, in pixels. */
  readonly side: number;
  /** The context's pixel size over the target's. */
  readonly contextRatio: number;
  /** The decoder level of the context that is lent, and that of the target before which it joins. */
  readonly hook: readonly [from: number, to: number];
  readonly merge: (typeof MERGES)[number];
  readonly filters: number;
  readonly depth: number;
  /** In a block. */
  readonly convolutions: number;
  /** Of the convolution after each upsampling. */
  readonly upKernel: number;
  readonly padding: "valid" | "same";
  readonly batchNorm: boolean;
  readonly activation: keyof typeof ACTIVATIONS;
}

/** The side of the middle block's output, and before it those of the decoder's levels. Undefined if a pooling or crop is uneven. */
function sidesOf({
  side,
  depth,
  convolutions,
  upKernel,
  padding,
}: HookNetSpec): number[] | undefined {
  const [byBlock, byUpsampling] = padding === "valid" ? [2 * convolutions, upKernel - 1] : [0, 0];
  let current = side;
  for (let level = 0; level < depth; level++) current = (current - byBlock) / 2;
  const sides = [current - byBlock];
  for (let level = 0; level < depth; level++) sides.unshift(2 * sides[0] - byUpsampling - byBlock);
  return Number.isInteger(current) && sides.every((own) => own > 0) ? sides : undefined;
}

export function fitsHookNet(spec: HookNetSpec): boolean {
  const sides = sidesOf(spec);
  const spare = sides ? sides[spec.hook[0]] - sides[spec.hook[1] + 1] : -1;
  return sides !== undefined && (spec.merge === "none" || (spare >= 0 && spare % 2 === 0));
}

export function outputSideOf(spec: HookNetSpec): number {
  return (sidesOf(spec) as number[])[0];
}

/** Its messages use the names of the configuration file. */
export function checkHookNet(spec: HookNetSpec): void {
  const {
    side,
    depth,
    contextRatio,
    hook: [from, to],
  } = spec;
  const refuse = (message: string): never => {
    throw new HistoloomError("invalid-argument", message);
  };
  if (Math.max(from, to) >= depth) refuse(`hook_indexes must be below the depth, ${depth}.`);
  const joinedRatio = 2 ** (to + 1 - from);
  if (spec.merge !== "none" && Math.abs(contextRatio / joinedRatio - 1) > 1e-6) {
    const level = Math.log2(contextRatio) - 1;
    const isPossible = Number.isInteger(level) && level >= 0 && level < depth;
    const remedy = isPossible ? `Use hook_indexes [0, ${level}].` : "Change the resolutions.";
    refuse(
      `hook_indexes [${from}, ${to}] need a context ${joinedRatio} times as coarse as the target, but the resolutions make it ${contextRatio}. ${remedy}`,
    );
  }
  if (fitsHookNet(spec)) return;
  const larger = Array.from({ length: 2 ** (depth + 6) }, (_, i) => side + i).find((other) =>
    fitsHookNet({ ...spec, side: other }),
  );
  const remedy = larger
    ? `The next that fits is ${larger}.`
    : "Change the depth or the hook_indexes.";
  refuse(`An input_shape of ${side} does not pool and crop evenly at depth ${depth}. ${remedy}`);
}

/** The output of each decoder level, finest first. */
function branch(images: Value, scope: Scope, spec: HookNetSpec, hook?: Value): Value[] {
  const { filters, depth, merge } = spec;
  const activation = ACTIVATIONS[spec.activation];
  const padding = spec.padding === "valid" ? 0 : undefined;
  const block = (width: number): Layer =>
    repeat(spec.convolutions, () =>
      sequence({
        conv: conv(width, 3, { padding, initialise: heNormalByInputs }),
        activation,
        norm: spec.batchNorm && batchNorm({ epsilon: 1e-3 }),
      }),
    );
  const cropped = (x: Value, like: Value): Value => cropCentre(x, like.shape[2] as number);
  const hooked = (x: Value, lent: Value): Value => {
    if (merge === "concat" || merge === "none") return concat([lent, x], 1);
    const project = sequence([conv(channelsOf(x), 1, { initialise: xavierUniform }), activation]);
    return { add, subtract: sub, multiply: mul }[merge](project(lent, scope.at("hook")), x);
  };

  const skips: Value[] = [];
  let x = images;
  for (let level = 0; level < depth; level++) {
    skips.push(block(filters * 2 ** level)(x, scope.at("encoder").at(level)));
    x = maxPool(2)(skips[level]);
  }
  x = block(2 * filters * (depth + 1))(x, scope.at("middle"));
  const outputs: Value[] = [];
  for (
    let level = depth - 1, width = 2 * filters * depth;
    level >= 0;
    level--, width = Math.ceil(width / 2)
  ) {
    const here = scope.at("decoder").at(level);
    if (hook && level === spec.hook[1]) x = hooked(x, cropped(hook, x));
    const enlarge = sequence({
      double: upsample(2),
      conv: conv(width, spec.upKernel, { padding, initialise: xavierUniform }),
      activation,
    });
    x = enlarge(x, here);
    x = block(width)(concat([cropped(skips[level], x), x], 1), here.at("block"));
    outputs.unshift(x);
  }
  return outputs;
}

/** Takes pixels from 0 to 1, and gives the logits of the middle of each view. */
export function hookNet(
  { target, context }: Readonly<Record<"target" | "context", Value>>,
  scope: Scope,
  spec: HookNetSpec,
  classes: number,
): Record<"target" | "context", Value> {
  const coarse = branch(context, scope.at("context"), spec);
  const hook = spec.merge === "none" ? undefined : coarse[spec.hook[0]];
  const fine = branch(target, scope.at("target"), spec, hook);
  const head = conv(classes, 1, { initialise: xavierUniform });
  return {
    target: head(fine[0], scope.at("target.head")),
    context: head(coarse[0], scope.at("context.head")),
  };
}
