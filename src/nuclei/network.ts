// A small residual U-Net. For each 2×2 pixels it says whether they are nucleus, and where that
// nucleus's centre lies. It normalises nothing per image, so no result depends on a tile's extent.

import { bareConv, outputsOf } from "../nn/backbones/backbone.ts";
import type { Value } from "../nn/graph.ts";
import { type Layer, residual, sequence } from "../nn/layers/containers.ts";
import { conv, convTransposed } from "../nn/layers/linear.ts";
import { batchNorm } from "../nn/layers/norms.ts";
import { relu } from "../nn/ops/activations.ts";
import { add, mul, sub } from "../nn/ops/arithmetic.ts";
import { upsample } from "../nn/ops/resizing.ts";
import { slice } from "../nn/ops/shapes.ts";
import type { Scope } from "../nn/scope.ts";

/** Microns per pixel of its input. */
export const NETWORK_MPP = 0.25;

/** Its input's sides must be multiples of this. */
export const NETWORK_STRIDE = 16;

/** No output depends on a pixel further away than this. */
export const NETWORK_REACH = 112;

/** Pixels along the side of a cell of its output. */
export const CELL = 2;

/** Stored with the weights. Raise the version whenever the network changes. */
export const ARCHITECTURE = { architecture: "nuclei-offsets", version: 1 } as const;

/** Offsets are learned in this many cells, which brings them near unit size. */
export const OFFSET_UNIT = 4;

const unit = (width: number, kernel: number = 3, stride: number = 1): Layer =>
  sequence({ conv: bareConv(width, kernel, { stride }), norm: batchNorm(), relu });

const block = (width: number): Layer =>
  sequence([residual({ first: unit(width), conv: bareConv(width, 3), norm: batchNorm() }), relu]);

const ENCODER: readonly Layer[] = [
  sequence({ stride4: sequence([unit(16, 4, 2), unit(32, 3, 2), block(32)]) }),
  sequence({ stride8: sequence([unit(64, 3, 2), block(64), residual([unit(64)])]) }),
  sequence({ stride16: sequence([unit(96, 3, 2), block(96)]) }),
];

const DECODER: readonly Layer[] = [block(32), unit(64)];

/** Brings pixels from 0 to `white` near zero mean and unit deviation. */
export function centred(pixels: Value, white: number): Value {
  return mul(sub(pixels, 0.65 * white), 4 / white);
}

export interface NetworkOutputs {
  /** Logits of lying in a nucleus, and of lying clear of its rim. The second only helps to train. */
  readonly inside: Value;
  readonly interior: Value;
  /** To the centre, across and down, in cells. */
  readonly offsets: Value;
  /** What the last layers saw, finest first. */
  readonly features: readonly Value[];
}

/** @param images RGB, from `centred`. */
export function nucleiNetwork(images: Value, scope: Scope): NetworkOutputs {
  const skips = outputsOf(ENCODER, images, scope.at("encoder"));
  const features = skips.slice(-1);
  for (const [level, merge] of [...DECODER.entries()].reverse()) {
    const here = scope.at("decoder").at(level);
    const narrowed = conv(skips[level].shape[1] as number, 1)(features[0], here.at("narrow"));
    features.unshift(merge(add(skips[level], upsample(2)(narrowed)), here.at("merge")));
  }
  const heads = convTransposed(4, 4, { stride: 2, padding: 1 })(features[0], scope.at("heads"));
  return {
    inside: slice(heads, 1, 0, 1),
    interior: slice(heads, 1, 1, 2),
    offsets: mul(slice(heads, 1, 2), OFFSET_UNIT),
    features,
  };
}
